"""The complex steerable pyramid and its inverse: Algorithms 2 and 3.

Spectra are from `fft2` with `norm="forward"`, so a value keeps its units on every grid. Level 0 is
the finest, and level `scales` holds the lowpass residual.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.kernels import as_in_a_batch, filter_bank, half_spectra
from statreg.transforms import (
    Grid,
    cached_constant,
    crop_spectrum,
    frequencies,
    pad_spectrum,
    steerable,
)

Doubles = NDArray[np.float64]

_SMALL = 64  # pixels a side, up to which a lone plane is transformed in another way


@dataclass(frozen=True)
class Pyramid:
    """The transform of images of one size. Bands are listed colour by colour."""

    scales: int
    orientations: int
    size: Grid

    def grid(self, level: int) -> Grid:
        """The size halved `level` times. Rounding up keeps every frequency of the level."""
        return -(-self.size[0] // 2**level), -(-self.size[1] // 2**level)

    def spectra(self, image: Tensor) -> list[Tensor]:
        """The image's spectrum on the grid of each level, not yet filtered."""
        spectra = [spectrum_of(image)]
        for level in range(self.scales):
            spectra.append(crop_spectrum(spectra[-1], self.grid(level), self.grid(level + 1)))
        return spectra

    def responses(self, spectrum: Tensor, level: int) -> Tensor:
        """What `pyramid_statistics` takes of a level.

        After the bands and their parents come the highpass (level 0) or the level's input, and
        then the lowpass that the level reconstructs.
        """
        return filter_bank(spectrum, _all_filters(self, level, like=spectrum))

    def bands(self, spectrum: Tensor, level: int) -> Tensor:
        filters = _bands(self, level, level, like=spectrum)
        return filter_bank(spectrum * 1j**self.quarter_turns, filters).flatten(1, 2)

    def residual(self, spectrum: Tensor) -> Tensor:
        return _real_response(spectrum, _lowpass(self, self.scales, like=spectrum))

    def lowpass(self, pixels: Tensor, level: int) -> Tensor:
        """l0 * pixels, on the grid of `level`."""
        return _real_response(spectrum_of(pixels), _lowpass(self, level, like=pixels))

    def highpasses(self, spectrum: Tensor) -> tuple[Tensor, ...]:
        """The highpass residual, and what it reconstructs."""
        return filter_bank(spectrum, _highpasses(self, like=spectrum)).real.unbind(2)

    def merge(self, coarser: Tensor, real_parts: Tensor, level: int) -> Tensor:
        """The lowpass that a level reconstructs, from the next one's and its bands' real parts."""
        grid, half = self.grid(level), slice(self.grid(level)[1] // 2 + 1)
        bands = half_spectra(real_parts).unflatten(1, (-1, self.orientations))
        total = pad_spectrum(spectrum_of(coarser), grid)[..., half]
        total = total * _lowpass(self, level, like=coarser)[:, half]
        for band, gains in zip(bands.unbind(2), _merging(self, level, like=coarser), strict=True):
            total = total.addcmul_(band, gains)
        return real_planes(total, grid)

    def as_parents(self, real_parts: Tensor, level: int) -> Tensor:
        """From a level's real parts, its analytic bands on the next finer grid."""
        spectra = spectrum_of(real_parts).unflatten(1, (-1, self.orientations))
        analytic = (spectra * _half_planes(self, level, like=spectra)).flatten(1, 2)
        return pixels_of(pad_spectrum(analytic, self.grid(level - 1)))

    @property
    def quarter_turns(self) -> int:
        """The MATLAB code's factor (−i)^(orientations − 1) makes each real part a derivative."""
        return (1 - self.orientations) % 4


def spectrum_of(pixels: Tensor) -> Tensor:
    return torch.fft.fft2(pixels, norm="forward")


def pixels_of(spectrum: Tensor) -> Tensor:
    return torch.fft.ifft2(spectrum, norm="forward")


def real_planes(halves: Tensor, grid: Grid) -> Tensor:
    """From the half planes of their spectra."""
    inverse = partial(torch.fft.irfft2, s=grid, norm="forward")
    return as_in_a_batch(inverse, halves) if max(grid) <= _SMALL else inverse(halves)


def _real_response(spectrum: Tensor, gains: Tensor) -> Tensor:
    return filter_bank(spectrum, gains[None])[:, :, 0].real.contiguous()


def _directions(pyramid: Pyramid) -> Doubles:
    return np.pi * np.arange(pyramid.orientations) / pyramid.orientations


def _band_gains(pyramid: Pyramid, level: int, grid_level: int) -> Doubles:
    rows, columns = frequencies(pyramid.size, pyramid.grid(grid_level))
    count = pyramid.orientations
    return np.stack([steerable.band(rows, columns, level, d, count) for d in _directions(pyramid)])


def _lowpass_gains(pyramid: Pyramid, level: int) -> Doubles:
    """Like every other filter here, it stops the mean."""
    gains = steerable.lowpass(*frequencies(pyramid.size, pyramid.grid(level)), level)
    gains[0, 0] = 0
    return gains


def _highpass_gains(pyramid: Pyramid) -> Doubles:
    return steerable.highpass(*frequencies(pyramid.size))


_bands = cached_constant(_band_gains)
_lowpass = cached_constant(_lowpass_gains)


@cached_constant
def _highpasses(pyramid: Pyramid) -> Doubles:
    return np.stack([_highpass_gains(pyramid) ** times for times in (1, 2)])


@cached_constant
def _all_filters(pyramid: Pyramid, level: int) -> Doubles:
    lowpass = _lowpass_gains(pyramid, level)
    oriented = [_band_gains(pyramid, own, level) for own in (level, level + 1)]
    return np.concatenate([*oriented, [lowpass if level else _highpass_gains(pyramid), lowpass**2]])


@cached_constant
def _merging(pyramid: Pyramid, level: int) -> NDArray[np.complex128]:
    """b_q * m_q and then the real part, as filters of the half plane."""
    analytic = _band_gains(pyramid, level, level) / 1j**pyramid.quarter_turns
    mirrored = np.roll(analytic[:, ::-1, ::-1], 1, axis=(1, 2)).conj()
    return (analytic + mirrored)[..., : pyramid.grid(level)[1] // 2 + 1] / 2


@cached_constant
def _half_planes(pyramid: Pyramid, level: int) -> Doubles:
    """The Hilbert filters of equation 19."""
    rows, columns = frequencies(pyramid.size, pyramid.grid(level))
    directions = _directions(pyramid)[:, None, None]
    return 1 + np.sign(np.round(rows * np.sin(directions) + columns * np.cos(directions), 12))
