"""The ALPHA models: covariances of rectified wavelet coefficients (section 3)."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from statreg import InputError, Representation, Shape, Windows
from statreg.kernels import ShiftedProducts, rectify
from statreg_alpha.model import AlphaFamily, Columns, combinations, reach_of, shifts_of, take
from statreg_alpha.sampling import SampledMaps, SampledRectified, sampled_places
from statreg_alpha.wavelets import Maps, WaveletTransform

PHASES = 4
Mask = NDArray[np.bool_]
Places = NDArray[np.int64]

_BLOCK = ("colour", "colour2", "level", "level2", "phase", "phase2", "shift_row", "shift_column")
"""The entries that share these are computed together, at little more than the cost of one."""


@dataclass(frozen=True)
class Rectified(Representation):
    """ρ_α(x ⋆ ψ), equation 4: (batch, colours, J, phases, L, height, width)."""

    transform: WaveletTransform

    @property
    def source(self) -> WaveletTransform:
        return self.transform

    def compute(self, coefficients: Maps) -> Maps:
        channels, means = rectify(coefficients.values)
        return Maps(channels, coefficients.floor, means)


class _RectifiedFamily(AlphaFamily):
    @property
    def traits(self) -> set[str]:
        return super().traits if self.sampling == "full" else set()

    @property
    def representation(self) -> Rectified | SampledRectified:
        return (Rectified if self.sampling == "full" else SampledRectified)(self.transform)


def _at_full_size(maps: Maps | SampledMaps) -> Maps:
    return maps if isinstance(maps, Maps) else maps.at_full_size()


class AlphaMean(_RectifiedFamily):
    """The mean of every rectified channel."""

    name = "alpha.mean"

    def entries(self, colours: int) -> Columns:
        return combinations(colour=colours, level=self.J, phase=PHASES, orientation=self.L)

    def reduce(self, maps: Maps | SampledMaps) -> Tensor:
        if self.boundary == "periodic" and maps.means is not None:
            return maps.means.flatten(1)
        return self.window_means(_at_full_size(maps))

    def reduce_pooled(self, maps: Maps | SampledMaps, windows: Windows) -> Tensor:
        return self.pooled_means(_at_full_size(maps), windows)

    def reduce_scale(self, maps: Maps | SampledMaps) -> Tensor:
        return maps.deviations


class _Covariance(_RectifiedFamily):
    """Equation 1 over a set Υ of table 1, with j ≤ j′ as in appendix A.3."""

    second_phases: ClassVar[int] = 1
    across_colours: ClassVar[bool] = False

    def paired(self, pairs: Columns) -> Mask:
        """Which pairs of channels Υ holds."""
        return np.ones(len(pairs["level"]), bool)

    def shifted(self, pairs: Columns) -> Mask:
        """Which of its pairs Υ takes at every shift, and not at zero alone."""
        return np.ones(len(pairs["level"]), bool)

    def entries(self, colours: int) -> Columns:
        if self.across_colours and colours == 1:
            raise InputError(
                f"{self.name} needs a colour image, or several channels, but this one is grey. "
                "Use the family alpha.i (recipe alpha_i) instead."
            )
        pairs = combinations(
            colour=colours,
            colour2=colours if self.across_colours else 1,
            level=self.J,
            level2=self.J,
            orientation=self.L,
            orientation2=self.L,
            phase=PHASES,
            phase2=self.second_phases,
        )
        if not self.across_colours:
            pairs["colour2"] = pairs["colour"]
        pairs = take(pairs, (pairs["level"] <= pairs["level2"]) & self.paired(pairs))
        return self.with_shifts(pairs, self.shifted(pairs))

    def reduce(self, maps: Maps | SampledMaps) -> Tensor:
        if isinstance(maps, Maps):
            return _products(self, maps.colours)(maps.channels)
        products = _products(self, maps.colours, sampled=True)
        return products.on_grids([part.channels for part in maps.parts])

    def reduce_pooled(self, maps: Maps | SampledMaps, windows: Windows) -> Tensor:
        products, entries = _products(self, maps.colours), self.columns(maps.colours)
        reach = reach_of(entries["level2"], shifts_of(entries))
        return windows.products(_at_full_size(maps).channels, products, reach)[0]

    def reduce_scale(self, maps: Maps | SampledMaps) -> Tensor:
        first, second = self.channels(self.columns(maps.colours))
        deviations = maps.deviations
        return deviations[:, first] * deviations[:, second]

    def channels(self, entries: Columns) -> list[NDArray[np.int64]]:
        """The numbers of each entry's two channels in `Rectified`."""
        axes = ("colour", "level", "phase", "orientation")
        sizes = (max(entries["colour"].max(), entries["colour2"].max()) + 1, self.J, PHASES, self.L)
        return [np.ravel_multi_index([entries[a + end] for a in axes], sizes) for end in ("", "2")]

    def blocks_and_costs(self, shape: Shape) -> tuple[Places, NDArray[np.float64]]:
        """Each entry is one product for each pixel."""
        columns = self.columns(shape[0])
        keys = np.array([columns[key] - columns[key].min() for key in _BLOCK])
        codes = np.ravel_multi_index(tuple(keys), keys.max(axis=1) + 1)
        _, blocks, sizes = np.unique(codes, return_inverse=True, return_counts=True)
        return blocks, sizes.astype(np.float64)

    def restricted_to(self, shape: Shape, entries: Places) -> tuple["_Covariance", Places]:
        blocks, _ = self.blocks_and_costs(shape)
        kept = np.flatnonzero(np.isin(blocks, blocks[entries]))
        if len(kept) == len(blocks):
            return self, entries
        some = _SomeBlocks(
            self.J,
            self.L,
            self.wavelet,
            self.boundary,
            grey=self.grey,
            sampling=self.sampling,
            whole=self,
            kept=kept.tobytes(),
        )
        return some, np.searchsorted(kept, entries)


@dataclass(frozen=True)
class _SomeBlocks(_Covariance):
    name = "alpha"

    whole: _Covariance = field(kw_only=True)
    kept: bytes = field(kw_only=True)
    """The numbers of its entries, in a form that can be hashed."""

    def entries(self, colours: int) -> Columns:
        return take(self.whole.columns(colours), np.frombuffer(self.kept, np.int64))


@lru_cache(maxsize=16)
def _products(family: _Covariance, colours: int, sampled: bool = False) -> ShiftedProducts:
    entries = family.columns(colours)
    first, second = family.channels(entries)
    if sampled:
        places = sampled_places(family.J, colours, PHASES * family.L)
        first, second = places[first], places[second]
    margins = family.margins(entries["level2"])
    return ShiftedProducts(first, second, shifts_of(entries), margins=margins)


class AlphaS(_Covariance):
    """The small model: neighbouring scales, and shifts within one band only."""

    name = "alpha.s"

    def paired(self, pairs: Columns) -> Mask:
        return pairs["level2"] - pairs["level"] <= 1

    def shifted(self, pairs: Columns) -> Mask:
        return (pairs["level"] == pairs["level2"]) & (pairs["orientation"] == pairs["orientation2"])


class AlphaI(_Covariance):
    """The intermediate model: all pairs of bands at all shifts, the second at phase 0."""

    name = "alpha.i"


class AlphaL(_Covariance):
    """The large model: all pairs of bands and of phases, at all shifts."""

    name = "alpha.l"
    second_phases = PHASES


class AlphaC(_Covariance):
    """The colour model: alpha.i for every pair of colours."""

    name = "alpha.c"
    across_colours = True


class AlphaCReduced(AlphaC):
    """The reduced colour model: shifts within one colour only."""

    name = "alpha.c_reduced"

    def shifted(self, pairs: Columns) -> Mask:
        return pairs["colour"] == pairs["colour2"]
