"""The wavelets, in the Fourier domain, and the transform of equation 2.

A wavelet of direction θ oscillates along (cos θ, sin θ), written as (row, column).
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg import Representation
from statreg.kernels import filter_bank
from statreg.transforms import Grid, cached_constant, folded, frequencies, morlet, steerable

Doubles = NDArray[np.float64]
Wavelet = Literal["morlet", "bump", "simoncelli"]

_FLOOR = 0.01  # of the image's deviation


@dataclass(frozen=True, eq=False)
class Maps:
    """Channels computed from a batch of images."""

    values: Tensor
    """(batch, colours, ..., height, width)"""
    floor: Tensor
    """(batch, 1): the least deviation that a channel is credited with when it sets a scale."""
    means: Tensor | None = None
    """The mean of `values` over pixels, where it came at no cost."""

    @classmethod
    def of(cls, image: Tensor, values: Tensor) -> "Maps":
        variance = image.detach().var((2, 3), correction=0).mean(1, keepdim=True)
        return cls(values, _FLOOR * variance.sqrt())

    @property
    def colours(self) -> int:
        return self.values.shape[1]

    @property
    def channels(self) -> Tensor:
        """(batch, channels, height, width)"""
        return self.values.flatten(1, -3)

    @cached_property
    def deviations(self) -> Tensor:
        """(batch, channels)"""
        pixels = self.channels.flatten(2)  # Image by image they stay in the cache. `std` is slow.
        variances = [(own - own.mean(1, keepdim=True)).square().mean(1) for own in pixels]
        return torch.stack(variances).sqrt().maximum(self.floor)


def planes(image: Tensor, grey: bool) -> Tensor:
    """What is filtered: each colour, or their mean."""
    return image.mean(1, keepdim=True) if grey else image


@dataclass(frozen=True)
class WaveletTransform(Representation):
    """x ⋆ ψ(j, θ) for every colour: complex (batch, colours, J, L, height, width)."""

    J: int
    L: int
    wavelet: Wavelet
    grey: bool = False

    def compute(self, image: Tensor) -> Maps:
        filters = _filters(self, tuple(image.shape[2:]), like=image)
        coefficients = filter_bank(
            torch.fft.fft2(planes(image, self.grey), norm="forward"), filters
        )
        return Maps.of(image, coefficients.unflatten(2, (self.J, self.L)))


@partial(cached_constant, keep=8)
def _filters(transform: WaveletTransform, size: Grid) -> Doubles:
    return wavelet_spectra(transform, size, range(transform.J))


def wavelet_spectra(transform: WaveletTransform, size: Grid, levels: Iterable[int]) -> Doubles:
    """(levels · L, height, width)"""
    build = {"morlet": morlet, "bump": bump, "simoncelli": simoncelli}[transform.wavelet]
    angles = [(transform.L / 2 - 1 - index) * np.pi / transform.L for index in range(transform.L)]
    filters = np.stack([build(size, j, a, transform.L) for j in levels for a in angles])
    filters[:, 0, 0] = 0
    filters[np.abs(filters) < 1e-16] = 0  # their products would be denormal, and slow
    return filters


def bump(size: Grid, level: int, angle: float, orientations: int) -> Doubles:
    """The bump steerable wavelet of Mallat, Zhang and Rochette (2020), centred on 0.85π."""
    centre = 0.85 * np.pi / 2**level

    def spectrum(rows: Doubles, columns: Doubles) -> Doubles:
        offset = (np.hypot(rows, columns) / centre - 1) ** 2
        radial = np.exp(-offset / np.maximum(1 - offset, 1e-3))
        return radial * steerable.angular(rows, columns, np.pi / 2 - angle, orientations) / 1.29

    return folded(spectrum, size, reach=2 * centre)


def simoncelli(size: Grid, level: int, angle: float, orientations: int) -> Doubles:
    """A band of the complex steerable pyramid, at full resolution."""
    return steerable.band(*frequencies(size), level, np.pi / 2 - angle, orientations)
