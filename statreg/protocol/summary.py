"""Point clouds as a vector of fixed length, for whatever cannot take a distribution."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.kernels import argsort
from statreg.protocol.clouds import CloudFamily
from statreg.protocol.family import Family, Shape
from statreg.protocol.labels import Labels
from statreg.protocol.wrapper import Wrapper
from statreg.transforms import cached_constant, share_means

# Stored recipes and rankings name a summary's entries by number, so these never change.
_LINES = 32
_BINS = 8


@dataclass(frozen=True)
class Summary(Wrapper):
    """Of each cloud, every dimension's mean and deviation, and histograms along fixed lines.

    A histogram is the mean of each equal share of the centred points, so that the squared
    difference of two approaches their sliced Wasserstein distance.
    """

    source: CloudFamily

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.source.name

    def count(self, shape: Shape) -> int:
        return sum(self._sizes(shape))

    def labels(self, shape: Shape) -> Labels:
        rows = [
            row
            for _, dimensions in self.source.clouds(shape)
            for row in (
                *((part, axis, -1) for part in ("mean", "deviation") for axis in range(dimensions)),
                *(("histogram", *place) for place in np.ndindex(_LINES, _BINS)),
            )
        ]
        clouds = self.source.cloud_labels(shape)[self.owners(shape)]
        part, axis, share = zip(*rows, strict=True)
        own = Labels(summary=part, axis=axis, bin=share)
        return Labels(**{**clouds.columns, **own.columns})

    def owners(self, shape: Shape) -> NDArray[np.int64]:
        """The cloud of each entry."""
        sizes = self._sizes(shape)
        return np.repeat(np.arange(len(sizes)), sizes)

    def anchor_mask(self, shape: Shape) -> NDArray[np.bool_]:
        return self.labels(shape).columns["summary"] != "histogram"

    def transform(self, values: Sequence[Tensor], shape: Shape) -> Tensor:
        return torch.cat([part for cloud in values for part in _summarize(cloud)], dim=1)

    def transform_scale(self, scales: Tensor, shape: Shape) -> Tensor:
        """Each cloud's spread along one direction."""
        rows = zip(scales.T, self.source.clouds(shape), self._sizes(shape), strict=True)
        return torch.cat([s[:, None].expand(-1, n) / d**0.5 for s, (_, d), n in rows], dim=1)

    def _registered_class(self) -> type[Family]:
        return self.source._registered_class()

    def _sizes(self, shape: Shape) -> list[int]:
        return [2 * dimensions + _LINES * _BINS for _, dimensions in self.source.clouds(shape)]


def _summarize(cloud: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    mean = cloud.mean(1)
    centred = cloud - mean[:, None]
    variance = centred.square().mean(1)
    varies = variance > 0
    along = _lines(cloud.shape[2], like=cloud) @ centred.mT
    histograms = share_means(along.gather(2, argsort(along)), _BINS)
    return mean, torch.where(varies, variance, 1).sqrt() * varies, histograms.flatten(1)


@cached_constant
def _lines(dimensions: int) -> NDArray[np.float64]:
    """(lines, dimensions) unit vectors, from the one generator whose stream NumPy has frozen."""
    draws = np.random.RandomState(0).standard_normal((_LINES, dimensions))
    return draws / np.linalg.norm(draws, axis=1, keepdims=True)
