"""Mean products of real channels on one grid, taken from their spectra by Parseval's identity.

A linear channel is an image's spectrum times a filter. The compiled path forms those products one
cache-sized tile at a time, so such channels never exist in memory, as pixels or as spectra.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from numba import prange
from torch import Tensor
from torch.autograd.function import once_differentiable

from statreg.kernels.buffers import allocate
from statreg.kernels.dispatch import (
    Complexes,
    Floats,
    Indices,
    Threaded,
    as_array,
    compiled,
    has_kernel,
)
from statreg.kernels.simd import LANES, ROWS, multiply_add, pack, sum_lanes, unpack
from statreg.kernels.spectra import multiplicity

_VECTORS = 24  # in one tile
_TILE = _VECTORS * LANES // 2  # frequencies in one tile
_TILES_PER_JOB = 16


def spectral_gram(
    spectra: Tensor, filters: Tensor, others: Tensor, rows: Indices, width: int
) -> Tensor:
    """The mean over pixels of  channel[row] · channel[column],  for some rows and all columns.

    The channels are every image under every filter (image by image), then the `others`. Spectra
    are half planes, from `rfft2(pixels, norm="forward")`.

    Args:
        spectra: (batch, images, height, width // 2 + 1)
        filters: (filters, height, width // 2 + 1) complex constants.
        others: (batch, others, height, width // 2 + 1)
        rows: Distinct channel numbers.
        width: The grid's width in pixels.

    Returns:
        (batch, rows, channels)
    """
    grid = (spectra.shape[2], width // 2 + 1)
    count = spectra.shape[1] * len(filters) + others.shape[1]
    if {spectra.shape[2:], filters.shape[1:], others.shape[2:]} != {grid}:
        raise ValueError(f"spectra, filters and others must all end in {grid}")
    if rows.min() < 0 or rows.max() >= count or len(np.unique(rows)) < len(rows):
        raise ValueError(f"rows must be distinct, and lie between 0 and {count - 1}")
    if not has_kernel(spectra, filters, others):
        return plain_spectral_gram(spectra, filters, others, rows, width)
    gains = np.tile(np.sqrt(multiplicity(width), dtype=np.float32), grid[0])
    return _SpectralGram.apply(
        spectra.flatten(2), others.flatten(2), as_array(filters.flatten(1)), gains, rows
    )


def plain_spectral_gram(
    spectra: Tensor, filters: Tensor, others: Tensor, rows: Indices, width: int
) -> Tensor:
    """The definition of `spectral_gram`."""
    channels = torch.cat([(spectra[:, :, None] * filters).flatten(1, 2), others], dim=1)
    weighted = channels[:, rows] * torch.from_numpy(multiplicity(width)).to(channels.device)
    return torch.view_as_real(weighted).flatten(2) @ torch.view_as_real(channels).flatten(2).mT


class _Channels(NamedTuple):
    """A batch's channels, with the frequencies flattened."""

    spectra: Complexes
    others: Complexes
    filters: Complexes
    gains: Floats
    """The root of each frequency's multiplicity."""
    slots: Indices
    """Each channel's line in a tile. The rows come first."""


class _SpectralGram(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, spectra: Tensor, others: Tensor, filters: Complexes, gains: Floats, rows: Indices
    ) -> Tensor:
        count = spectra.shape[1] * len(filters) + others.shape[1]
        slots = np.argsort(np.r_[rows, np.setdiff1d(np.arange(count), rows)])
        ctx.save_for_backward(spectra, others)
        ctx.constants = filters, gains, slots
        tiles = -(-len(gains) // _TILE)
        jobs = max(-(-tiles // _TILES_PER_JOB), min(tiles, 2))
        parts = np.zeros((len(spectra), jobs, -(-len(rows) // ROWS), count, ROWS), np.float32)
        _products(parts, as_array(spectra), as_array(others), *ctx.constants)
        upper = torch.from_numpy(parts).sum(1).mT.flatten(1, 2)[:, : len(rows)].triu()
        upper[:, :, : len(rows)] += upper[:, :, : len(rows)].triu(1).mT
        return upper[:, :, slots]

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, cotangent: Tensor) -> tuple[Tensor, Tensor, None, None, None]:
        spectra, others = map(as_array, ctx.saved_tensors)
        batch, rows, count = cotangent.shape
        weights = as_array(cotangent)[:, :, np.argsort(ctx.constants[2])]
        mixing = np.zeros((batch, count, -(-count // ROWS) * ROWS), np.float32)
        mixing[:, :rows, :count] = weights
        mixing[:, :, :rows] += weights.swapaxes(1, 2)
        quads = np.ascontiguousarray(mixing.reshape(batch, count, -1, ROWS).swapaxes(1, 2))
        gradients = np.zeros_like(spectra), allocate(others.shape, np.complex64)
        _adjoint(*gradients, quads, rows, spectra, others, *ctx.constants)
        return torch.from_numpy(gradients[0]), torch.from_numpy(gradients[1]), None, None, None


@compiled
def _fill_tile(tile: Complexes, channels: _Channels, start: int) -> None:
    """Every channel at the frequencies from `start` on, times its gain. Zeros follow the last."""
    spectra, others, filters, gains, slots = channels
    gain, scaled = gains[start : start + _TILE], np.empty(_TILE, np.complex64)
    if len(gain) < _TILE:
        tile.fill(0)
    for image in range(len(spectra)):
        _scale(scaled, spectra[image, start:], gain)
        for f in range(len(filters)):
            line, response = tile[slots[image * len(filters) + f]], filters[f, start:]
            for u in range(len(gain)):
                line[u] = scaled[u] * response[u]
    for other in range(len(others)):
        _scale(tile[slots[len(spectra) * len(filters) + other]], others[other, start:], gain)


@compiled
def _scale(out: Complexes, values: Complexes, gains: Floats) -> None:
    for u in range(len(gains)):
        out[u] = complex(values[u].real * gains[u], values[u].imag * gains[u])


@compiled
def _products_of_tiles(sums: Floats, channels: _Channels, first: int, end: int) -> None:
    """Each quad of rows with the lines from its own on: the upper triangle."""
    quads, count, _ = sums.shape
    tile = np.empty((count, _TILE), np.complex64)
    lines = tile.view(np.float32)
    packed = np.empty((_VECTORS, ROWS, LANES), np.float32)
    lanes = np.empty((quads, count, ROWS, LANES), np.float32)
    columns, positions = np.arange(count) * 2 * _TILE, np.arange(_VECTORS) * LANES
    for index in range(first, end):
        _fill_tile(tile, channels, index * _TILE)
        for quad in range(quads):
            own = lanes[quad, quad * ROWS :]
            if index == first:
                own.fill(0)
            for r in range(ROWS):
                pack(packed, r, lines[min(quad * ROWS + r, count - 1)])
            multiply_add(own, packed, lines, columns[quad * ROWS :], positions)
            if index == end - 1:
                sum_lanes(sums[quad, quad * ROWS :], own)


@Threaded
def _products(
    parts: Floats,
    spectra: Complexes,
    others: Complexes,
    filters: Complexes,
    gains: Floats,
    slots: Indices,
) -> None:
    jobs, tiles = parts.shape[1], -(-len(gains) // _TILE)
    for index in prange(len(parts) * jobs):
        b, job = divmod(np.int64(index), jobs)
        channels = _Channels(spectra[b], others[b], filters, gains, slots)
        _products_of_tiles(parts[b, job], channels, job * tiles // jobs, (job + 1) * tiles // jobs)


@compiled
def _adjoint_of_tile(
    to_spectra: Complexes,
    to_others: Complexes,
    mixing: Floats,
    rows: int,
    channels: _Channels,
    start: int,
) -> None:
    spectra, _, filters, gains, slots = channels
    quads, count, _ = mixing.shape
    gain, linear = gains[start : start + _TILE], len(spectra) * len(filters)
    tile, line = np.empty((count, _TILE), np.complex64), np.empty(_TILE, np.complex64)
    packed = np.empty((_VECTORS, ROWS, LANES), np.float32)
    columns, positions = np.arange(count) * 2 * _TILE, np.arange(_VECTORS) * LANES
    owners = np.empty_like(slots)
    for channel in range(count):
        owners[slots[channel]] = channel
    _fill_tile(tile, channels, start)
    for quad in range(quads):
        partners = columns[: count if quad * ROWS < rows else rows]
        packed.fill(0)
        multiply_add(packed, mixing[quad], tile.view(np.float32), positions, partners)
        for r in range(min(ROWS, count - quad * ROWS)):
            channel = owners[quad * ROWS + r]
            unpack(line.view(np.float32), packed, r)
            if channel < linear:
                image, f = divmod(channel, len(filters))
                total, response = to_spectra[image, start:], filters[f, start:]
                for u in range(len(gain)):
                    total[u] += line[u] * np.conj(response[u])
            else:
                _scale(to_others[channel - linear, start:], line, gain)
    for image in range(len(spectra)):
        _scale(to_spectra[image, start:], to_spectra[image, start:], gain)


@Threaded
def _adjoint(
    to_spectra: Complexes,
    to_others: Complexes,
    mixing: Floats,
    rows: int,
    spectra: Complexes,
    others: Complexes,
    filters: Complexes,
    gains: Floats,
    slots: Indices,
) -> None:
    tiles = -(-len(gains) // _TILE)
    for index in prange(len(mixing) * tiles):
        b, tile = divmod(np.int64(index), tiles)
        channels = _Channels(spectra[b], others[b], filters, gains, slots)
        _adjoint_of_tile(to_spectra[b], to_others[b], mixing[b], rows, channels, tile * _TILE)
