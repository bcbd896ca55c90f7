"""Cross spectra of every pair of channels, summed in bands without being stored."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from statreg.kernels.buffers import allocate, zeros
from statreg.kernels.dispatch import Complexes, Floats, adjoint, as_array, inner, kernel_of
from statreg.kernels.threads import Team, Threaded, shared_range

_TILE = 256  # frequencies
_SHARES = 4  # of an image's tiles, summed apart: never by thread count, so that sums repeat


def plain_cross_spectra(first: Tensor, second: Tensor, gains: Tensor) -> Tensor:
    """The definition of `cross_spectra`."""
    turned = torch.view_as_real(torch.stack([first, -1j * first], dim=1))
    weighted = (gains[:, :, None, :, None] * turned[:, :, None]).flatten(4)
    products = weighted.flatten(1, 3) @ torch.view_as_real(second).flatten(2).mT
    return products.unflatten(1, weighted.shape[1:4])


@kernel_of(plain_cross_spectra)
def cross_spectra(first: Tensor, second: Tensor, gains: Tensor) -> Tensor:
    """Σ gain · first · conj(second) over frequencies, for each band and each pair of channels.

    Args:
        first: (batch, channels, frequencies), complex.
        second: (batch, other channels, frequencies), complex.
        gains: (2, bands, frequencies) real constants: for the products' real parts, and for their
            imaginary parts. Over a half plane these are a filter's even and odd part.

    Returns:
        (batch, 2, bands, channels, other channels), with the real and the imaginary parts.

    Raises:
        ValueError: The batches or the frequencies differ.
    """
    if first.shape[::2] != second.shape[::2] or gains.shape[::2] != (2, first.shape[2]):
        shapes = ", ".join(str(tuple(one.shape)) for one in (first, second, gains))
        raise ValueError(f"spectra and gains do not fit: {shapes}")
    return _CrossSpectra.apply(first, second, gains)


class _CrossSpectra(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, first: Tensor, second: Tensor, gains: Tensor) -> Tensor:
        ctx.save_for_backward(first, second, gains)
        sums = zeros((len(first), _SHARES, first.shape[1], second.shape[1], *gains.shape[:2]))
        _add_products(sums, *map(as_array, (first, second, gains)))
        return torch.from_numpy(sums.sum(1)).permute(0, 3, 4, 1, 2)

    @staticmethod
    @adjoint
    def backward(ctx: Any, cotangent: Tensor) -> tuple[Tensor, Tensor, None]:
        first, second, gains = map(as_array, ctx.saved_tensors)
        of_first, of_second = (allocate(own.shape, np.complex64) for own in (first, second))
        _pull(of_first, of_second, as_array(cotangent.permute(0, 3, 4, 1, 2)), first, second, gains)
        return torch.from_numpy(of_first), torch.from_numpy(of_second), None


@inner
def _parts(spectra: Complexes, start: int) -> Floats:
    """(channels, 2, _TILE), with zeros past the last frequency."""
    parts = np.zeros((len(spectra), 2, _TILE), np.float32)
    for c in range(len(spectra)):
        line, real, imag = spectra[c, start : start + _TILE], parts[c, 0], parts[c, 1]
        for k in range(len(line)):
            real[k], imag[k] = line[k].real, line[k].imag
    return parts


@inner
def _put(spectra: Complexes, start: int, parts: Floats) -> None:
    for c in range(len(spectra)):
        line, real, imag = spectra[c, start : start + _TILE], parts[c, 0], parts[c, 1]
        for k in range(len(line)):
            line[k] = complex(real[k], imag[k])


@inner
def _add(out: Floats, a: Floats, b: Floats, sign: float, c: Floats, d: Floats) -> None:
    """One loop with four outputs would not be vectorized."""
    for k in range(len(out)):
        out[k] += a[k] * b[k] + sign * c[k] * d[k]


@Threaded
def _add_products(
    team: Team, sums: Floats, first: Complexes, second: Complexes, gains: Floats
) -> None:
    for job in shared_range(team, len(sums) * _SHARES):
        image, share = divmod(job, _SHARES)
        real, imag = np.empty(_TILE, np.float32), np.empty(_TILE, np.float32)
        for start in range(share * _TILE, gains.shape[2], _SHARES * _TILE):
            x, y = _parts(first[image], start), _parts(second[image], start)
            for a in range(len(x)):
                for b in range(len(y)):
                    for k in range(_TILE):
                        real[k] = x[a, 0, k] * y[b, 0, k] + x[a, 1, k] * y[b, 1, k]
                        imag[k] = x[a, 1, k] * y[b, 0, k] - x[a, 0, k] * y[b, 1, k]
                    for band in range(gains.shape[1]):
                        even, odd = gains[0, band, start : start + _TILE], gains[1, band, start:]
                        of_real = of_imag = np.float32(0)
                        for k in range(len(even)):
                            of_real += even[k] * real[k]
                            of_imag += odd[k] * imag[k]
                        sums[image, share, a, b, 0, band] += of_real
                        sums[image, share, a, b, 1, band] += of_imag


@Threaded
def _pull(
    team: Team,
    of_first: Complexes,
    of_second: Complexes,
    cotangent: Floats,
    first: Complexes,
    second: Complexes,
    gains: Floats,
) -> None:
    tiles = -(-gains.shape[2] // _TILE)
    for job in shared_range(team, len(first) * tiles):
        image, start = job // tiles, job % tiles * _TILE
        x, y = _parts(first[image], start), _parts(second[image], start)
        of_x, of_y = np.zeros_like(x), np.zeros_like(y)
        real, imag = np.empty(_TILE, np.float32), np.empty(_TILE, np.float32)
        for a in range(len(x)):
            for b in range(len(y)):
                for k in range(_TILE):
                    real[k] = imag[k] = 0
                for band in range(gains.shape[1]):
                    even, odd = gains[0, band, start : start + _TILE], gains[1, band, start:]
                    p, q = cotangent[image, a, b, 0, band], cotangent[image, a, b, 1, band]
                    for k in range(len(even)):
                        real[k] += p * even[k]
                        imag[k] += q * odd[k]
                _add(of_x[a, 0], real, y[b, 0], np.float32(-1), imag, y[b, 1])
                _add(of_x[a, 1], real, y[b, 1], np.float32(1), imag, y[b, 0])
                _add(of_y[b, 0], real, x[a, 0], np.float32(1), imag, x[a, 1])
                _add(of_y[b, 1], real, x[a, 1], np.float32(-1), imag, x[a, 0])
        _put(of_first[image], start, of_x)
        _put(of_second[image], start, of_y)
