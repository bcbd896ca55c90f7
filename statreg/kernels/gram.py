"""Mean products of real channels on one grid, taken from their spectra by Parseval's identity.

A linear channel is an image's spectrum times a filter. The compiled path forms those products one
cache-sized tile at a time, so such channels never exist in memory, as pixels or as spectra.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from statreg.kernels.buffers import allocate
from statreg.kernels.complex_simd import WIDTH, conjugate, load, store
from statreg.kernels.dispatch import (
    Complexes,
    Floats,
    Indices,
    adjoint,
    as_array,
    compiled,
    has_kernel,
    inner,
)
from statreg.kernels.simd import COLUMNS, LANES, ROWS, multiply_add, pack, sum_lanes
from statreg.kernels.spectra import multiplicity
from statreg.kernels.threads import Team, Threaded, shared_range
from statreg.transforms import constant_like

_VECTORS = 24  # in one tile
_TILE = _VECTORS * WIDTH  # frequencies in one tile
_TILES_PER_JOB = 16


def plain_spectral_gram(
    spectra: Tensor, filters: Tensor, others: Tensor, rows: Indices, width: int
) -> Tensor:
    """The definition of `spectral_gram`."""
    channels = torch.cat([(spectra[:, :, None] * filters).flatten(1, 2), others], dim=1)
    parts = torch.view_as_real(channels)  # Apple's GPUs cannot differentiate complex indexing.
    weighted = (
        parts[:, constant_like(rows, parts)] * constant_like(multiplicity(width), parts)[:, None]
    )
    return weighted.flatten(2) @ parts.flatten(2).mT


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
        rows: Distinct channel numbers. It is faster if those of the narrowest filters come first.
        width: The grid's width in pixels.

    Returns:
        (batch, rows, channels)

    Raises:
        ValueError: The grids or the batches differ.
    """
    grid = (spectra.shape[2], width // 2 + 1)
    count = spectra.shape[1] * len(filters) + others.shape[1]
    if {spectra.shape[2:], filters.shape[1:], others.shape[2:]} != {grid}:
        raise ValueError(f"spectra, filters and others must all end in {grid}")
    if len(spectra) != len(others):
        raise ValueError(f"spectra and others have batches of {len(spectra)} and {len(others)}")
    slots = _slots(tuple(rows.tolist()), count)
    if filters.requires_grad or math.prod(grid) < _TILE or not has_kernel(spectra, filters, others):
        return plain_spectral_gram(spectra, filters, others, rows, width)
    constants = (
        as_array(filters.to(torch.complex64)).reshape(len(filters), math.prod(grid)),
        _gains(grid[0], width),
        slots,
    )
    return _SpectralGram.apply(spectra, others, constants, len(rows))


class _Channels(NamedTuple):
    """The channels of a batch or of one image, with the frequencies flattened."""

    spectra: Complexes
    others: Complexes
    filters: Complexes
    gains: Complexes
    """The root of each frequency's multiplicity."""
    slots: Indices
    """Each channel's line in a tile. The rows come first."""


@lru_cache(maxsize=32)
def _slots(rows: tuple[int, ...], count: int) -> Indices:
    if not rows or len(set(rows) & set(range(count))) < len(rows):
        raise ValueError(f"rows must be distinct, and lie between 0 and {count - 1}")
    return np.argsort(np.r_[rows, np.setdiff1d(np.arange(count), rows)])


@lru_cache(maxsize=32)
def _gains(height: int, width: int) -> Complexes:
    return np.tile(np.sqrt(multiplicity(width)), height).astype(np.complex64)


class _SpectralGram(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, spectra: Tensor, others: Tensor, constants: Any, rows: int) -> Tensor:
        spectra, others = spectra.contiguous(), others.contiguous()
        ctx.save_for_backward(spectra, others)
        ctx.constants = constants
        channels = _Channels(as_array(spectra.flatten(2)), as_array(others.flatten(2)), *constants)
        batch, count, tiles = len(spectra), len(channels.slots), -(-len(channels.gains) // _TILE)
        jobs = max(-(-tiles // _TILES_PER_JOB), min(tiles, 2))
        parts = np.empty((batch, jobs, -(-rows // ROWS), count, ROWS), np.float32)
        _products(parts, channels)
        gram = np.empty((batch, rows, count), np.float32)
        _gather(gram, parts, channels.slots)
        return torch.from_numpy(gram)

    @staticmethod
    @adjoint
    def backward(ctx: Any, cotangent: Tensor) -> tuple[Tensor, Tensor, None, None]:
        spectra, others = ctx.saved_tensors
        channels = _Channels(
            as_array(spectra.flatten(2)), as_array(others.flatten(2)), *ctx.constants
        )
        batch, rows, count = cotangent.shape
        mixing = np.zeros((batch, -(-count // ROWS), count, ROWS), np.float32)
        _scatter(mixing, as_array(cotangent), channels.slots)
        to_spectra, to_others = (allocate(array.shape, np.complex64) for array in channels[:2])
        _adjoint(to_spectra, to_others, mixing, rows, channels)
        return (
            torch.from_numpy(to_spectra).view(spectra.shape),
            torch.from_numpy(to_others).view(others.shape),
            None,
            None,
        )


@compiled
def _gather(gram: Floats, parts: Floats, slots: Indices) -> None:
    """Add up the jobs' upper triangles, and put the columns back in the order of the channels."""
    for b, row, column in np.ndindex(gram.shape):
        upper, right = min(row, slots[column]), max(row, slots[column])
        total = np.float32(0)
        for job in range(parts.shape[1]):
            total += parts[b, job, upper // ROWS, right, upper % ROWS]
        gram[b, row, column] = total


@compiled
def _scatter(mixing: Floats, cotangent: Floats, slots: Indices) -> None:
    """The symmetric matrix that turns a tile into its gradient, quad by quad."""
    for b, row, column in np.ndindex(cotangent.shape):
        slot = slots[column]
        mixing[b, row // ROWS, slot, row % ROWS] += cotangent[b, row, column]
        mixing[b, slot // ROWS, row, slot % ROWS] += cotangent[b, row, column]


@inner
def _of_image(channels: _Channels, b: int) -> _Channels:
    spectra, others, filters, gains, slots = channels
    return _Channels(spectra[b], others[b], filters, gains, slots)


@inner
def _idle_quads(channels: _Channels, start: int) -> int:
    """How many of a tile's first quads are zero throughout, since their filters are."""
    spectra, others, filters, _, slots = channels
    first = len(slots)
    for other in range(len(others)):
        first = min(first, slots[len(spectra) * len(filters) + other])
    for f in range(len(filters)):
        for u in range(start, start + _TILE):
            if filters[f, u] != 0:
                for image in range(len(spectra)):
                    first = min(first, slots[image * len(filters) + f])
                break
    return first // ROWS


@inner
def _fill_tile(
    tile: Complexes, pitch: int, places: Indices, channels: _Channels, gains: Complexes, start: int
) -> None:
    """Put vector v from `start` on of each channel, times `gains`, at  slot · pitch + places[v]."""
    spectra, others, filters, _, slots = channels
    scaled, length = np.empty(_TILE, np.complex64), spectra.shape[1]
    for image in range(len(spectra)):
        for u in range(0, _TILE, WIDTH):
            store(scaled, u, load(spectra, image * length + start + u) * load(gains, u))
        for f in range(len(filters)):
            line, source = slots[image * len(filters) + f] * pitch, f * length + start
            for v in range(_VECTORS):
                u = v * WIDTH
                store(tile, line + places[v], load(filters, source + u) * load(scaled, u))
    for other in range(len(others)):
        line, source = slots[len(spectra) * len(filters) + other] * pitch, other * length + start
        for v in range(_VECTORS):
            u = v * WIDTH
            store(tile, line + places[v], load(others, source + u) * load(gains, u))


@inner
def _products_of_tiles(sums: Floats, channels: _Channels, first: int, end: int) -> None:
    """Each quad of rows with the lines from its own on: the upper triangle."""
    quads, count, _ = sums.shape
    tile = np.empty((count, _TILE), np.complex64)
    lines = tile.view(np.float32)
    packed = np.empty((_VECTORS, ROWS, LANES), np.float32)
    lanes = np.zeros((quads, count, ROWS, LANES), np.float32)
    columns, positions = np.arange(count) * 2 * _TILE, np.arange(_VECTORS) * LANES
    for index in range(first, end):
        start = min(index * _TILE, len(channels.gains) - _TILE)
        gains = channels.gains[start : start + _TILE].copy()
        gains[: index * _TILE - start] = 0  # where the last tile overlaps the one before
        _fill_tile(tile, _TILE, positions // 2, channels, gains, start)
        for quad in range(_idle_quads(channels, start), quads):
            for r in range(ROWS):
                pack(packed, r, lines[min(quad * ROWS + r, count - 1)])
            own = slice(quad * ROWS, count)
            multiply_add(lanes[quad, own], packed, lines, columns[own], positions)
    for quad in range(quads):
        sum_lanes(sums[quad, quad * ROWS :], lanes[quad, quad * ROWS :])


@Threaded
def _products(team: Team, parts: Floats, channels: _Channels) -> None:
    jobs, tiles = parts.shape[1], -(-len(channels.gains) // _TILE)
    for index in shared_range(team, len(parts) * jobs):
        b, job = divmod(index, jobs)
        first, end = job * tiles // jobs, (job + 1) * tiles // jobs
        _products_of_tiles(parts[b, job], _of_image(channels, b), first, end)


@inner
def _mix_tile(mixing: Floats, rows: int, channels: _Channels, start: int) -> Complexes:
    """The gradient of a tile, as (slabs, quads, COLUMNS, ROWS, WIDTH).

    A *slab* is COLUMNS vectors of every channel, side by side. It stays in the nearest cache while
    all quads pass over it.
    """
    quads, count, _ = mixing.shape
    tile = np.empty((_VECTORS // COLUMNS, count, COLUMNS * WIDTH), np.complex64)
    vectors, pitch = np.arange(_VECTORS), COLUMNS * WIDTH
    places = vectors // COLUMNS * count * pitch + vectors % COLUMNS * WIDTH
    _fill_tile(tile, pitch, places, channels, channels.gains[start:], start)
    mixed = np.zeros((len(tile), quads, COLUMNS, ROWS, LANES), np.float32)
    slabs, columns = tile.view(np.float32), np.arange(count) * 2 * pitch
    positions, idle = vectors[:COLUMNS] * LANES, _idle_quads(channels, start)
    for slab in range(len(slabs)):
        for quad in range(idle, quads):
            partners = slice(idle * ROWS, count if quad * ROWS < rows else rows)
            weights = mixing[quad, partners]
            multiply_add(mixed[slab, quad], weights, slabs[slab], positions, columns[partners])
    return mixed.view(np.complex64)


@inner
def _unfill_tile(
    to_spectra: Complexes, to_others: Complexes, mixed: Complexes, channels: _Channels, start: int
) -> None:
    """The adjoint of `_fill_tile`, from the layout of `_mix_tile`."""
    spectra, others, filters, gains, slots = channels
    vectors, quad, length = np.arange(_VECTORS), COLUMNS * ROWS * WIDTH, len(gains)
    places = vectors // COLUMNS * mixed.shape[1] * quad + vectors % COLUMNS * ROWS * WIDTH
    lines = slots // ROWS * quad + slots % ROWS * WIDTH
    for image in range(len(spectra)):
        total = np.zeros(_TILE, np.complex64)
        for f in range(len(filters)):
            line, source = lines[image * len(filters) + f], f * length + start
            for v in range(_VECTORS):
                u = v * WIDTH
                part = load(mixed, line + places[v]) * conjugate(load(filters, source + u))
                store(total, u, load(total, u) + part)
        for u in range(start, start + _TILE, WIDTH):
            store(to_spectra, image * length + u, load(total, u - start) * load(gains, u))
    for other in range(len(others)):
        line = lines[len(spectra) * len(filters) + other]
        for v in range(_VECTORS):
            u = start + v * WIDTH
            store(to_others, other * length + u, load(mixed, line + places[v]) * load(gains, u))


@Threaded
def _adjoint(
    team: Team,
    to_spectra: Complexes,
    to_others: Complexes,
    mixing: Floats,
    rows: int,
    channels: _Channels,
) -> None:
    """Where the last tile overlaps the one before, both write the same values."""
    tiles = -(-len(channels.gains) // _TILE)
    for index in shared_range(team, len(mixing) * tiles):
        b, tile = divmod(index, tiles)
        image, start = _of_image(channels, b), min(tile * _TILE, len(channels.gains) - _TILE)
        mixed = _mix_tile(mixing[b], rows, image, start)
        _unfill_tile(to_spectra[b], to_others[b], mixed, image, start)
