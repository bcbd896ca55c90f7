"""What the layer is fed: statistics that are free of the image's units, weighed by reliability."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import BinaryIO, Self

import numpy as np
import torch
from torch import Tensor

from statreg.attribution.layout import Layout

_ROUNDING = 1e-4  # of an entry's scale
_FLOOR = 1e-3  # of an energy's typical value
LEAST_RELIABILITY = 1e-3

_BATCH = 16  # images


def features(values: Tensor, scales: Tensor, unit: Tensor) -> Tensor:
    """A correlation stays nearly as it is. An energy, in a small unit, becomes its logarithm."""
    return torch.asinh(values / torch.where(unit > 0, unit, scales))


def choose_units(layout: Layout, images: Iterable[tuple[Tensor, Tensor]]) -> tuple[Tensor, Tensor]:
    """Which entries can be ranked, and each one's unit, from (crops, entries) values and scales.

    An energy is an anchor, or an entry that is its own scale, that is never negative. Where a
    family gives no scale, the unit is the typical size of its entries.
    """
    crops, count = 0, sum(layout.counts)
    log_scale, own_scale = torch.zeros(2, count, dtype=torch.float32)
    least, most = (torch.full_like(log_scale, end) for end in (torch.inf, -torch.inf))
    lowest, highest = least.clone(), most.clone()
    for values, scales in images:
        ratios = values / scales
        crops += len(values)
        log_scale += scales.log().sum(0)
        own_scale += ((ratios - 1).abs() < _ROUNDING).sum(0)
        least, most = least.minimum(ratios.amin(0)), most.maximum(ratios.amax(0))
        lowest, highest = lowest.minimum(values.amin(0)), highest.maximum(values.amax(0))
    typical = (log_scale / crops).exp()
    anchors, scale_free, always_zero = map(
        torch.from_numpy, (layout.anchors(), layout.scale_free(), layout.always_zero())
    )
    energies = (anchors | (own_scale > crops / 2)) & (least > -_ROUNDING)
    unit = torch.where(energies, _FLOOR * typical, torch.where(scale_free, 0, typical))
    changes = highest - lowest > _ROUNDING * highest.maximum(-lowest)
    varies = torch.where(unit > 0, changes, most - least > _ROUNDING)
    return varies & (most.maximum(-least) > _ROUNDING) & ~always_zero, unit


@dataclass(frozen=True, eq=False)
class Moments:
    """Of each input over the training crops."""

    mean: Tensor
    deviation: Tensor
    reliability: Tensor
    """The share of its variance that lies between images, less two standard errors."""

    @classmethod
    def of(cls, batches: Iterable[Tensor]) -> Self:
        """From (images, crops, inputs) batches, one at a time."""
        images, crops = 0, 0
        mean = between = within = torch.zeros((), dtype=torch.float64)
        for batch in batches:
            crops, means = batch.shape[1], batch.mean(1)
            within = within + (batch - means[:, None]).double().square().sum((0, 1))
            # Chan's update of a sum of squares, which loses nothing to a large mean.
            own = means.double().mean(0)
            shift, before, images = own - mean, images, images + len(batch)
            between = (
                between + (means - own).square().sum(0) + shift**2 * before * len(batch) / images
            )
            mean = mean + shift * len(batch) / images
        noise = within / (images * (crops - 1))
        variance = between / (images - 1) + noise * (1 - 1 / crops)
        variance = variance.clamp(min=torch.finfo(torch.float64).tiny)
        error = (2 / (images * crops * (crops - 1))) ** 0.5
        reliability = (1 - noise / variance - 2 * error).clamp(min=LEAST_RELIABILITY)
        return cls(mean.float(), variance.sqrt().float(), reliability.float())

    @property
    def gain(self) -> Tensor:
        """Halfway to standardizing, which would lift faint noise to the level of any signal."""
        return torch.where(self.deviation > 0, self.reliability / self.deviation.sqrt(), 0)


class Rows:
    """It is read and not mapped, so that its pages never count as this process's memory."""

    def __init__(self, file: BinaryIO, crops: int, inputs: int) -> None:
        self._file, self.crops, self.inputs = file, crops, inputs
        self.offset = torch.zeros(inputs, dtype=torch.float32)
        self.gain = torch.ones(inputs, dtype=torch.float32)
        """What is read is (stored − offset) · gain."""

    def append(self, row: Tensor) -> None:
        self._file.write(row.float().contiguous().numpy().data)

    def read(self, images: Sequence[int]) -> Tensor:
        """(images, crops, inputs)"""
        rows = np.empty((len(images), self.crops, self.inputs), np.float32)
        for row, image in zip(rows, images, strict=True):
            self._file.seek(image * row.nbytes)
            self._file.readinto(row.data)  # type: ignore[attr-defined]
        return torch.from_numpy(rows).sub_(self.offset).mul_(self.gain)

    def batches(self, images: Sequence[int]) -> Iterator[Tensor]:
        return (self.read(images[at : at + _BATCH]) for at in range(0, len(images), _BATCH))
