"""The 14 families: the marginals, and 13 parts of the Gram matrix."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field
from torch import Tensor

from statreg import InputError, Labels, Shape, SharedFamily, Windows
from statreg.kernels import row_sums
from statreg_gram.channels import pyramid_channels
from statreg_gram.colour import OpponentColours
from statreg_gram.matrix import Needs
from statreg_gram.pairs import (
    Blocks,
    FamilyBlocks,
    Mask,
    floored,
    is_energy,
    labels_of,
    needs_of,
    places,
)
from statreg_gram.pooled import PooledBlocks
from statreg_gram.pyramid import Boundary, Pyramid, Sampling

Places = NDArray[np.int64]

_MOST_ENTRIES = 10_000_000
_LOCAL_GAINS = 1 / 30, 1, 1 / 20
"""Of the scales of mean, variance and deviation. They alone set a window's brightness and its slow
changes, against thousands of other entries."""


@dataclass(frozen=True)
class _GramFamily(SharedFamily):
    levels: Annotated[int, Field(ge=1, le=10)] = 6
    orientations: Annotated[int, Field(ge=2, le=16)] = 4
    boundary: Boundary = "wrap"
    sampling: Sampling = "per_level"

    def colours(self, shape: Shape) -> int:
        channels = shape[-3] * len(pyramid_channels(self.levels, self.orientations))
        if (entries := channels * (channels + 1) // 2) > _MOST_ENTRIES:
            raise InputError(
                f"with {shape[-3]} channels the Gram matrix has {entries:,} entries, which is over "
                f"the limit of {_MOST_ENTRIES:,}. Lower 'levels' or 'orientations', or keep fewer "
                "channels."
            )
        return shape[-3]


class Marginal(_GramFamily):
    """Mean, variance and deviation of each opponent colour."""

    name = "gram.marginal"
    traits = frozenset({"shift_invariant"})

    @property
    def representation(self) -> OpponentColours:
        return OpponentColours()

    def count(self, shape: Shape) -> int:
        return 3 * self.colours(shape)

    def labels(self, shape: Shape) -> Labels:
        colours = self.colours(shape)
        moments = np.repeat(["mean", "variance", "deviation"], colours)
        return Labels(moment=moments, colour=np.tile(np.arange(colours), 3))

    def reduce(self, image: Tensor) -> Tensor:
        pixels = image.flatten(2)
        mean = row_sums(pixels)[..., None] / pixels.shape[2]
        centred = pixels - mean.detach()  # The variance has no slope along it.
        variance = row_sums(centred * centred) / pixels.shape[2]
        return _with_deviation(mean.flatten(1), variance)

    def reduce_pooled(self, image: Tensor, windows: Windows) -> Tensor:
        return _with_deviation(*windows.moments(image).unbind(3)[:2])

    def reduce_scale(self, image: Tensor) -> Tensor:
        deviation = floored(image.std((2, 3), correction=0), image.shape[1])
        return torch.cat([deviation, deviation.square(), deviation], dim=1)

    def scale_pooled(self, image: Tensor, windows: Windows) -> Tensor | None:
        if len(windows) == 1:
            return None
        gains = image.new_tensor(_LOCAL_GAINS).repeat_interleave(image.shape[1])
        return (gains * self.scale(image))[:, None].expand(-1, len(windows), -1)

    def anchor_mask(self, shape: Shape) -> Mask:
        return np.ones(self.count(shape), bool)


def _with_deviation(mean: Tensor, variance: Tensor) -> Tensor:
    varies = variance > 0
    return torch.cat([mean, variance, torch.where(varies, variance, 1).sqrt() * varies], dim=-1)


class _Block(_GramFamily):
    least_masked_samples = 256  # With fewer no image has all its levels, and contrast gathers.

    @property
    def traits(self) -> set[str]:
        """On a coarser grid, the magnitudes depend a little on where the samples fall."""
        exact = (self.boundary, self.sampling) == ("wrap", "full")
        return {"offset_invariant", "shift_invariant"} if exact else {"offset_invariant"}

    @cached_property
    def representation(self) -> FamilyBlocks:
        pyramid = Pyramid(self.levels, self.orientations, self.boundary, self.sampling)
        return FamilyBlocks(pyramid, Needs.everything(pyramid))

    def count(self, shape: Shape) -> int:
        return len(places(self.representation.pyramid, self.colours(shape))[self.name])

    def labels(self, shape: Shape) -> Labels:
        return labels_of(self.name, self.representation.pyramid, self.colours(shape), shape[-2:])

    def reduce(self, blocks: Blocks) -> Tensor:
        return blocks.entries[self.name]

    def pooled_representation(self, windows: Windows) -> PooledBlocks:
        return PooledBlocks(self.representation.pyramid, windows)

    def reduce_pooled(self, entries: dict[str, Tensor], windows: Windows) -> Tensor:
        return entries[self.name]

    def reduce_scale(self, blocks: Blocks) -> Tensor:
        return blocks.scales[self.name]

    def anchor_mask(self, shape: Shape) -> Mask:
        return is_energy(self.labels(shape))

    def restricted_to(self, shape: Shape, entries: Places) -> tuple["_Block", Places]:
        narrow, needs = replace(self), needs_of(self.labels(shape)[entries])
        vars(narrow)["representation"] = replace(self.representation, needs=needs)
        return narrow, entries

    def blocks_and_costs(self, shape: Shape) -> tuple[Places, NDArray[np.float64]]:
        """Pruning keeps the energies, and they take the whole matrix. So their families bear its
        cost, most of which lies on coarse grids, and the others have none.
        """
        channels = self.colours(shape) * len(self.representation.pyramid.channels)
        cost = self.anchor_mask(shape).any() * channels**2 / 12
        return np.zeros(self.count(shape), np.int64), np.array([cost])


class Highpass(_Block):
    """Highpass with highpass."""

    name = "gram.highpass"


class Lowpass(_Block):
    """Lowpass with lowpass."""

    name = "gram.lowpass"


class PassMulti(_Block):
    """A highpass or lowpass with a channel of another kind."""

    name = "gram.pass_multi"


class AcrossOrientations(_Block):
    """Band channels that differ in orientation alone."""

    name = "gram.sub_Xori"


class AcrossColours(_Block):
    """Band channels that differ in colour alone, and each with itself."""

    name = "gram.sub_Xcolor"


class AcrossLevels(_Block):
    """Band channels that differ in level alone."""

    name = "gram.sub_Xlevel"


class RealImag(_Block):
    """A band's real part with its imaginary part."""

    name = "gram.sub_Xri_eq"


class RealMagnitude(_Block):
    """A band's real part with its magnitude."""

    name = "gram.sub_Xrm_eq"


class ImagMagnitude(_Block):
    """A band's imaginary part with its magnitude."""

    name = "gram.sub_Xim_eq"


class RealMulti(_Block):
    """Real parts that differ in two or more of level, colour and orientation."""

    name = "gram.sub_real_Xmulti"


class ImagMulti(_Block):
    """Imaginary parts that differ in two or more of level, colour and orientation."""

    name = "gram.sub_imag_Xmulti"


class MagnitudeMulti(_Block):
    """Magnitudes that differ in two or more of level, colour and orientation."""

    name = "gram.sub_magn_Xmulti"


class Multi(_Block):
    """Different parts (real, imaginary, magnitude) of different bands."""

    name = "gram.sub_Xmulti"


FAMILIES: tuple[type[_GramFamily], ...] = (Marginal, *_Block.__subclasses__())
