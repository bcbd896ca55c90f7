"""Periodic convolution with a bank of filters that are real in the Fourier domain."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from numba import prange
from torch import Tensor
from torch.autograd.function import once_differentiable

from statreg.kernels.buffers import allocate, zeros
from statreg.kernels.dispatch import Complexes, Floats, Threaded, as_array, has_kernel
from statreg.kernels.fft import GROUP_PIXELS, transform


def filter_bank(spectra: Tensor, filters: Tensor) -> Tensor:
    """Every response  ifft2(spectrum · filter).

    Args:
        spectra: (..., height, width), from `fft2(image, norm="forward")`.
        filters: (filters, height, width) real constants.

    Returns:
        (..., filters, height, width), complex.
    """
    if spectra.shape[-2:] != filters.shape[1:]:
        raise ValueError(f"filters {tuple(filters.shape)} do not fit {tuple(spectra.shape)}")
    if not has_kernel(spectra, filters):
        return plain_filter_bank(spectra, filters)
    responses: Tensor = _FilterBank.apply(spectra.reshape(-1, *filters.shape[1:]), filters)
    return responses.view(*spectra.shape[:-2], *filters.shape)


def plain_filter_bank(spectra: Tensor, filters: Tensor) -> Tensor:
    """The definition of `filter_bank`."""
    return torch.fft.ifft2(spectra.unsqueeze(-3) * filters, norm="forward")


def _groups(images: int, filters: Floats) -> Iterator[tuple[slice, slice]]:
    """Slices of the images and of the filters that are transformed together."""
    size = max(GROUP_PIXELS // filters[0].size, torch.get_num_threads())
    together = max(size // len(filters), 1)
    for image in range(0, images, together):
        for first in range(0, len(filters), size):
            yield slice(image, image + together), slice(first, first + size)


class _FilterBank(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, spectra: Tensor, filters: Tensor) -> Tensor:
        ctx.filters = filters
        inputs, gains = as_array(spectra), as_array(filters)
        out = allocate((len(inputs), *gains.shape), np.complex64)
        for images, bank in _groups(len(inputs), gains):
            _multiply(out[images, bank], inputs[images], gains[bank])
            transform(out[images, bank], out[images, bank], inverse=True)
        return torch.from_numpy(out)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, cotangent: Tensor) -> tuple[Tensor, None]:
        responses, gains = as_array(cotangent), as_array(ctx.filters)
        gradient = zeros((len(responses), *gains.shape[1:]), np.complex64)
        for images, bank in _groups(len(responses), gains):
            spectra = allocate(responses[images, bank].shape, np.complex64)
            transform(spectra, responses[images, bank])
            _accumulate(gradient[images], spectra, gains[bank])
        return torch.from_numpy(gradient), None


@Threaded
def _multiply(out: Complexes, spectra: Complexes, filters: Floats) -> None:
    for y in prange(out.shape[2]):
        for image in range(len(out)):
            for f in range(len(filters)):
                for x in range(out.shape[3]):
                    value, gain = spectra[image, y, x], filters[f, y, x]
                    out[image, f, y, x] = complex(value.real * gain, value.imag * gain)


@Threaded
def _accumulate(total: Complexes, spectra: Complexes, filters: Floats) -> None:
    for y in prange(total.shape[1]):
        for image in range(len(total)):
            for f in range(len(filters)):
                for x in range(total.shape[2]):
                    value, gain = spectra[image, f, y, x], filters[f, y, x]
                    total[image, y, x] += complex(value.real * gain, value.imag * gain)
