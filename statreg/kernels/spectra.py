"""Half-plane spectra of real channels."""

from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from statreg.kernels.buffers import allocate, zeros
from statreg.kernels.dispatch import Complexes, Floats, Indices, adjoint, as_array, inner, kernel_of
from statreg.kernels.fft import GROUP_PIXELS, transform
from statreg.kernels.threads import Team, Threaded, shared_range


def plain_half_spectra(channels: Tensor) -> Tensor:
    """The definition of `half_spectra`."""
    return torch.fft.rfft2(channels, norm="forward")


@kernel_of(plain_half_spectra)
def half_spectra(channels: Tensor) -> Tensor:
    """`rfft2(channels, norm="forward")`, with an adjoint that takes half the transforms.

    Args:
        channels: (..., height, width), real.

    Returns:
        (..., height, width // 2 + 1), complex.
    """
    return _HalfSpectra.apply(channels)


def multiplicity(width: int) -> Indices:
    """Count the columns of the whole spectrum that each column of the half plane stands for.

    Args:
        width: Of the image.

    Returns:
        (width // 2 + 1,), with 1 for a column that is its own mirror image, and else 2.
    """
    return np.where(2 * np.arange(width // 2 + 1) % width == 0, 1, 2)


def add_inverse_transforms(
    gradient: Floats, channels: Indices, spectra: Complexes, gains: Floats
) -> None:
    """Add to gradient[channels] the inverse real transforms of  spectra · gains.

    `spectra` is (channels, frequencies), in any layout. Two real channels come out of each
    complex transform.
    """
    pairs = allocate(((len(channels) + 1) // 2, *gradient.shape[1:]), np.complex64)
    _pair_up(pairs, spectra, gains)
    transform(pairs, pairs, inverse=True)
    _add_pairs(gradient, pairs, channels)


class _HalfSpectra(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, channels: Tensor) -> Tensor:
        ctx.shape = channels.shape
        return plain_half_spectra(channels)

    @staticmethod
    @adjoint
    def backward(ctx: Any, cotangent: Tensor) -> Tensor:
        height, width = ctx.shape[-2:]
        gains = _adjoint_gains(height, width)
        spectra = as_array(cotangent).reshape(-1, len(gains))
        gradient = zeros((len(spectra), height, width))
        group = 2 * max(GROUP_PIXELS // (height * width), torch.get_num_threads())
        for start in range(0, len(spectra), group):
            chosen = spectra[start : start + group]
            add_inverse_transforms(gradient[start:], np.arange(len(chosen)), chosen, gains)
        return torch.from_numpy(gradient).view(ctx.shape)


@lru_cache(maxsize=16)
def _adjoint_gains(height: int, width: int) -> Floats:
    return np.tile(1 / (multiplicity(width) * height * width), height).astype(np.float32)


@Threaded
def _pair_up(team: Team, pairs: Complexes, spectra: Complexes, gains: Floats) -> None:
    """The whole spectra of a + ib, for every two neighbouring channels a and b."""
    _, height, width = pairs.shape
    half = width // 2 + 1
    for y in shared_range(team, height):
        mirror, gain = (height - y) % height, gains[y * half :]
        for pair in range(len(pairs)):
            first, second = spectra[2 * pair], spectra[min(2 * pair + 1, len(spectra) - 1)]
            a, b = first[y * half :], second[y * half :]
            ahead, behind = pairs[pair, y], pairs[pair, mirror, ::-1]
            for x in range(1, width - half + 1):
                ahead[x] = _paired(a[x], b[x], gain[x])
            for x in range(width - half):
                behind[x] = _paired(np.conj(a[x + 1]), np.conj(b[x + 1]), gain[x + 1])
            # The first column, and the last of an even width, are their own mirror images.
            for x in range(0, half, width - half + 1):
                a_both = a[x] + np.conj(first[mirror * half + x])
                b_both = b[x] + np.conj(second[mirror * half + x])
                ahead[x] = _paired(a_both, b_both, gain[x] / np.float32(2))


@inner
def _paired(a: complex, b: complex, gain: float) -> complex:
    return complex((a.real - b.imag) * gain, (a.imag + b.real) * gain)


@Threaded
def _add_pairs(team: Team, image: Floats, pairs: Complexes, channels: Indices) -> None:
    for c in shared_range(team, len(channels)):
        out, values = image[channels[c]].reshape(-1), pairs[c // 2].reshape(-1)
        for u in range(len(out)):
            out[u] += values[u].imag if c % 2 else values[u].real
