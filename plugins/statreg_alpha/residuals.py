"""The frequencies that the wavelets miss: below the coarsest scale, and above the finest."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg import Representation, Windows
from statreg.kernels import ShiftedProducts, as_in_a_batch, row_sums
from statreg.transforms import Grid, cached_constant, gabor
from statreg_alpha.model import AlphaFamily, Columns, combinations, reach_of, shifts_of, take
from statreg_alpha.wavelets import Doubles, Maps, planes

_HAAR = np.array(["horizontal", "vertical", "diagonal"])


@dataclass(frozen=True)
class Lowpass(Representation):
    """x ⋆ φ_J, a Gaussian as wide as the coarsest Morlet: (batch, colours, height, width)."""

    J: int
    grey: bool

    def compute(self, image: Tensor) -> Maps:
        size = image.shape[2], image.shape[3]

        def blurred(own: Tensor) -> Tensor:
            return torch.fft.irfft2(torch.fft.rfft2(own) * _gaussian(size, self.J, like=own), size)

        return Maps.of(image, as_in_a_batch(blurred, planes(image, self.grey)))


@cached_constant
def _gaussian(size: Grid, levels: int) -> Doubles:
    spectrum = gabor(size, 0.8 * 2 ** (levels - 1))
    return spectrum[:, : size[1] // 2 + 1] / spectrum[0, 0]


@dataclass(frozen=True)
class HaarModuli(Representation):
    """Moduli of the three 2 × 2 Haar details: (batch, colours, 3, height, width)."""

    grey: bool

    def compute(self, image: Tensor) -> Maps:
        own = planes(image, self.grey)
        left = own.roll(1, -1)
        difference, total = (own - left) / 4, (own + left) / 4
        above = difference.roll(1, -2)
        details = [difference + above, total - total.roll(1, -2), difference - above]
        return Maps.of(image, torch.stack(details, dim=2).abs())


class _Residual(AlphaFamily):
    def autocorrelations(self, colours: int, **filters: int) -> Columns:
        """Each filter's response with itself at every shift, and across colours at none."""
        pairs = combinations(colour=colours, colour2=colours, **filters)
        pairs = take(pairs, pairs["colour"] <= pairs["colour2"])
        return self.with_shifts(pairs, pairs["colour"] == pairs["colour2"])


class AlphaLowpass(_Residual):
    """The lowpass residual's mean, and its covariances at every shift."""

    name = "alpha.lowpass"

    @property
    def representation(self) -> Lowpass:
        return Lowpass(self.J, self.grey)

    @property
    def margin(self) -> int:
        return int(self.margins(np.array(self.J - 1)))

    def entries(self, colours: int) -> Columns:
        covariances, each = self.autocorrelations(colours), np.arange(colours)
        means = {"colour": each, "colour2": each, "shift_row": 0 * each, "shift_column": 0 * each}
        moment = np.repeat(["mean", "covariance"], [colours, len(covariances["colour"])])
        return {"moment": moment, **{key: np.r_[means[key], covariances[key]] for key in means}}

    def reduce(self, maps: Maps) -> Tensor:
        (_, colours, height, width), m = maps.values.shape, self.margin
        inside = maps.values[..., m : height - m, m : width - m].flatten(2)
        means = row_sums(inside) / inside.shape[2]
        return torch.cat([means, _lowpass_products(self, colours)(maps.values)], dim=1)

    def reduce_pooled(self, maps: Maps, windows: Windows) -> Tensor:
        products = _lowpass_products(self, maps.values.shape[1])
        offsets = maps.values.detach().mean((2, 3), keepdim=True)  # They dwarf the covariances.
        covariances, means = windows.products(maps.values - offsets, products, reach_of(self.J - 1))
        return torch.cat([means + offsets.flatten(2).mT, covariances], dim=2)

    def reduce_scale(self, maps: Maps) -> Tensor:
        pairs, deviations = self.autocorrelations(maps.values.shape[1]), maps.deviations
        products = deviations[:, pairs["colour"]] * deviations[:, pairs["colour2"]]
        return torch.cat([deviations, products], dim=1)


@lru_cache(maxsize=16)
def _lowpass_products(family: AlphaLowpass, colours: int) -> ShiftedProducts:
    pairs = family.autocorrelations(colours)
    return ShiftedProducts(
        pairs["colour"], pairs["colour2"], shifts_of(pairs), margins=family.margin
    )


class AlphaHighpass(_Residual):
    """Correlations of the moduli of three Haar filters, at every shift."""

    name = "alpha.highpass"

    @property
    def representation(self) -> HaarModuli:
        return HaarModuli(self.grey)

    def entries(self, colours: int) -> Columns:
        pairs = self.autocorrelations(colours, filter=len(_HAAR))
        return {**pairs, "filter": _HAAR[pairs["filter"]]}

    def reduce(self, maps: Maps) -> Tensor:
        return _highpass_products(self, maps.values.shape[1])(maps.channels)

    def reduce_pooled(self, maps: Maps, windows: Windows) -> Tensor:
        colours = maps.values.shape[1]
        reach = reach_of(0, shifts_of(self.columns(colours)))
        return windows.products(maps.channels, _highpass_products(self, colours), reach)[0]

    def reduce_scale(self, maps: Maps) -> Tensor:
        pairs = self.autocorrelations(maps.values.shape[1], filter=len(_HAAR))
        sizes = maps.channels.square().mean((2, 3)).sqrt().maximum(maps.floor)
        first, second = _haar_channels(pairs)
        return sizes[:, first] * sizes[:, second]


def _haar_channels(pairs: Columns) -> list[NDArray[np.int64]]:
    return [pairs[colour] * len(_HAAR) + pairs["filter"] for colour in ("colour", "colour2")]


@lru_cache(maxsize=16)
def _highpass_products(family: AlphaHighpass, colours: int) -> ShiftedProducts:
    pairs = family.autocorrelations(colours, filter=len(_HAAR))
    first, second = _haar_channels(pairs)
    margin = family.margins(np.array(0))
    return ShiftedProducts(first, second, shifts_of(pairs), centred=False, margins=margin)
