"""Periodic convolution with a bank of filters that are real in the Fourier domain."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor

from statreg.kernels import fft
from statreg.kernels.buffers import allocate, zeros
from statreg.kernels.complex_simd import WIDTH, load, store
from statreg.kernels.dispatch import Complexes, Floats, adjoint, as_array, has_kernel, inner
from statreg.kernels.threads import Team, Threaded, shared_range

_SHARES = 2  # of an image's filters, summed apart: never by thread count, so that sums repeat


def plain_filter_bank(spectra: Tensor, filters: Tensor) -> Tensor:
    """The definition of `filter_bank`."""
    return torch.fft.ifft2(spectra.unsqueeze(-3) * filters, norm="forward")


def filter_bank(spectra: Tensor, filters: Tensor) -> Tensor:
    """Every response  ifft2(spectrum · filter).

    Args:
        spectra: (..., height, width), from `fft2(image, norm="forward")`.
        filters: (filters, height, width) real. Ones that need a gradient take the plain path.

    Returns:
        (..., filters, height, width), complex.

    Raises:
        ValueError: The filters are of another size than the spectra.
    """
    if spectra.shape[-2:] != filters.shape[1:]:
        raise ValueError(f"filters {tuple(filters.shape)} do not fit {tuple(spectra.shape)}")
    if filters.requires_grad or not has_kernel(spectra, filters):
        return plain_filter_bank(spectra, filters)
    responses: Tensor = _FilterBank.apply(spectra.reshape(-1, *filters.shape[1:]), filters)
    return responses.view(*spectra.shape[:-2], *filters.shape)


def _groups(images: int, filters: Floats) -> Iterator[tuple[slice, slice]]:
    """Slices of the images and of the filters that are transformed together."""
    size = max(fft.GROUP_PIXELS // filters[0].size, torch.get_num_threads())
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
        if plans := fft.plan(gains.shape[1:], inverse=True):
            turned = fft.turning_space(len(inputs) * len(gains), *gains.shape[1:])
            _filter(out, inputs, gains, turned, *plans)
            return torch.from_numpy(out)
        for images, bank in _groups(len(inputs), gains):
            _multiply(out[images, bank], inputs[images], gains[bank])
            fft.transform(out[images, bank], out[images, bank], inverse=True)
        return torch.from_numpy(out)

    @staticmethod
    @adjoint
    def backward(ctx: Any, cotangent: Tensor) -> tuple[Tensor, None]:
        responses, gains = as_array(cotangent), as_array(ctx.filters)
        if plans := fft.plan(gains.shape[1:], inverse=False):
            sums = allocate((_SHARES, len(responses), *gains.shape[1:]), np.complex64)
            turned = fft.turning_space(_SHARES * len(responses), *gains.shape[1:])
            _filter_adjoint(sums, responses, gains, turned, *plans)
            first, second = torch.from_numpy(sums)
            return first.add_(second), None
        gradient = zeros((len(responses), *gains.shape[1:]), np.complex64)
        for images, bank in _groups(len(responses), gains):
            spectra = allocate(responses[images, bank].shape, np.complex64)
            fft.transform(spectra, responses[images, bank])
            _accumulate(gradient[images], spectra, gains[bank])
        return torch.from_numpy(gradient), None


@Threaded
def _filter(
    team: Team,
    out: Complexes,
    spectra: Complexes,
    filters: Floats,
    turned: Complexes,
    along_rows: Any,
    along_columns: Any,
) -> None:
    """Each stripe of rows is filtered as it is transformed, and skipped if the filter stops it."""
    height, width = filters.shape[1:]
    for job in shared_range(team, len(turned)):
        work, stripe = fft.workspace(along_rows), np.empty((WIDTH, width), np.complex64)
        for index in range(job, len(out) * len(filters), len(turned)):
            image, f = divmod(index, len(filters))
            for start in range(0, height, WIDTH):
                top = min(start, height - WIDTH)
                if _scale(stripe, spectra[image, top:], filters[f, top:]):
                    fft.transform_stripe(turned[job], top, stripe, along_rows, work)
                else:
                    for x in range(width):
                        store(turned[job], x * turned.shape[2] + top, load(stripe, 0))
            fft.transform_rows(out[image, f], turned[job], along_columns)


@inner
def _scale(out: Complexes, spectrum: Complexes, gains: Floats) -> bool:
    """Fill `out` with the first rows of  spectrum · gains,  and tell whether any gain is not 0."""
    line, values, factors = out.reshape(-1), spectrum.reshape(-1), gains.reshape(-1)
    total = np.float32(0)
    for u in range(len(line)):
        line[u] = complex(values[u].real * factors[u], values[u].imag * factors[u])
        total += abs(factors[u])
    return bool(total != 0)


@Threaded
def _filter_adjoint(
    team: Team,
    sums: Complexes,
    responses: Complexes,
    filters: Floats,
    turned: Complexes,
    along_rows: Any,
    along_columns: Any,
) -> None:
    """Each response's spectrum is added in while it is still in the cache."""
    for job in shared_range(team, len(turned)):
        spectrum = np.empty(filters.shape[1:], np.complex64)
        for index in range(job, len(responses) * _SHARES, len(turned)):
            image, share = divmod(index, _SHARES)
            total, values = sums[share, image].reshape(-1), spectrum.reshape(-1)
            total[:] = 0
            for f in range(share, len(filters), _SHARES):
                fft.transform_rows(turned[job], responses[image, f], along_rows)
                fft.transform_rows(spectrum, turned[job], along_columns)
                gains = filters[f].reshape(-1)
                for u in range(len(total)):
                    total[u] += complex(values[u].real * gains[u], values[u].imag * gains[u])


@Threaded
def _multiply(team: Team, out: Complexes, spectra: Complexes, filters: Floats) -> None:
    for y in shared_range(team, out.shape[2]):
        for image in range(len(out)):
            for f in range(len(filters)):
                for x in range(out.shape[3]):
                    value, gain = spectra[image, y, x], filters[f, y, x]
                    out[image, f, y, x] = complex(value.real * gain, value.imag * gain)


@Threaded
def _accumulate(team: Team, total: Complexes, spectra: Complexes, filters: Floats) -> None:
    for y in shared_range(team, total.shape[1]):
        for image in range(len(total)):
            for f in range(len(filters)):
                for x in range(total.shape[2]):
                    value, gain = spectra[image, f, y, x], filters[f, y, x]
                    total[image, y, x] += complex(value.real * gain, value.imag * gain)
