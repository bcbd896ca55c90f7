"""Frequencies of an image, and the part of its spectrum that a coarser grid holds."""

from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.arrays import Doubles
from statreg.transforms.constants import cached_constant

Grid = tuple[int, int]
"""The type of a size: (height, width)."""


def frequencies(size: Grid, grid: Grid | None = None) -> tuple[Doubles, Doubles]:
    """The frequencies of an image's spectrum, in the order of `fft2`.

    Args:
        size: Of the image.
        grid: A coarser one, to get those that remain when the image is sampled on it.

    Returns:
        Radians per pixel, along rows (height, 1) and along columns (1, width).
    """
    rows, columns = (2 * np.pi * _cycles(m) / n for n, m in zip(size, grid or size, strict=True))
    return rows[:, None], columns[None, :]


def crop_spectrum(spectrum: Tensor, fine: Grid, coarse: Grid, *, half: bool = False) -> Tensor:
    """Downsample by keeping the frequencies strictly below the coarse grid's Nyquist frequency.

    Args:
        spectrum: From `fft2` with `norm="forward"`.
        fine: The grid that it was taken on.
        coarse: The new grid. Along an axis that does not shrink, every frequency stays.
        half: The spectrum is from `rfft2`.

    Returns:
        The same kind of spectrum, of the coarse grid.
    """
    if fine == coarse:
        return spectrum
    if half:
        spectrum = spectrum[..., : coarse[1] // 2 + 1]
    spectrum = _selected(spectrum, -2, _places(fine[0], coarse[0], like=spectrum))
    if not half:
        spectrum = _selected(spectrum, -1, _places(fine[1], coarse[1], like=spectrum))
    return spectrum * _below_nyquist(fine, coarse, like=spectrum)[:, : spectrum.shape[-1]]


def pad_spectrum(spectrum: Tensor, fine: Grid) -> Tensor:
    """Upsample a spectrum: the adjoint of `crop_spectrum`.

    Args:
        spectrum: From `fft2` with `norm="forward"`.
        fine: The new grid.

    Returns:
        The spectrum of that grid.
    """
    *leading, height, width = spectrum.shape
    spectrum = spectrum * _below_nyquist(fine, (height, width), like=spectrum)
    padded = spectrum.new_zeros(*leading, *fine)
    rows, columns = (
        _places(n, m, like=spectrum) for n, m in zip(fine, (height, width), strict=True)
    )
    if _indexes_complex(spectrum):
        padded[..., rows[:, None], columns] = spectrum
        return padded
    parts = torch.view_as_real(padded)
    parts[..., rows[:, None], columns, :] = torch.view_as_real(spectrum)
    return torch.view_as_complex(parts)


def _selected(spectrum: Tensor, axis: int, places: Tensor) -> Tensor:
    if _indexes_complex(spectrum):
        return spectrum.index_select(axis, places)
    parts = torch.view_as_real(spectrum.resolve_conj())
    return torch.view_as_complex(parts.index_select(axis - 1, places))


def _indexes_complex(spectrum: Tensor) -> bool:
    """On Apple's GPUs before torch 2.9, its gradient loses the imaginary part.

    The CPU is faster without a last axis of two.
    """
    return spectrum.is_cpu or not spectrum.is_complex()


def _cycles(samples: int) -> NDArray[np.int64]:
    return np.fft.ifftshift(np.arange(samples) - samples // 2)


@partial(cached_constant, keep=128)
def _places(fine: int, coarse: int) -> NDArray[np.int64]:
    return _cycles(coarse) % fine


@partial(cached_constant, keep=128)
def _below_nyquist(fine: Grid, coarse: Grid) -> NDArray[np.complex128]:
    kept = [(2 * np.abs(_cycles(m)) < m) | (m == n) for n, m in zip(fine, coarse, strict=True)]
    return np.outer(*kept).astype(np.complex128)


def resampled(image: Tensor, size: Grid) -> Tensor:
    """Images at another size, through the Fourier domain, so that one which tiles stays so.

    Args:
        image: (batch, channels, height, width)
        size: The new height and width.

    Returns:
        (batch, channels, *size)
    """
    own = image.shape[2], image.shape[3]
    if own == size:
        return image
    least = min(own[0], size[0]), min(own[1], size[1])
    spectrum = crop_spectrum(torch.fft.fft2(image, norm="forward"), own, least)
    return torch.fft.ifft2(pad_spectrum(spectrum, size), norm="forward").real.contiguous()
