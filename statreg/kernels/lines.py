"""Sums of products along lines of frequencies, and their adjoint: the loops of `SpectralProducts`.

Both passes stream the records from memory once for each direction, so they fetch the next records
while they multiply the present ones.
"""

from typing import NamedTuple

import numpy as np
from numba import prange

from statreg.kernels.dispatch import Floats, Indices, Threaded, compiled
from statreg.kernels.simd import LANES, ROWS, multiply_add, prefetch, scale_add

LINES_PER_JOB = 32
_STRETCH = 16  # records handled between two rounds of fetching


class Lines(NamedTuple):
    """The frequencies of the half plane, line by line, for one direction."""

    records: Indices
    """Offsets of the records. Those of line m are ends[m] to ends[m + 1]."""
    ends: Indices
    waves: Floats
    """(lines, waves): the cosines, then the sines, of the phase at every step, in whole quads."""


class Cells(NamedTuple):
    """The products wanted within a record. A *cell* is one vector of it times one float of it."""

    partners: Indices
    """Each cell's float."""
    ends: Indices
    """The cells of vector v are ends[v] to ends[v + 1]."""


@Threaded
def sum_lines(parts: Floats, records: Floats, lines: Lines, cells: Cells) -> None:
    """parts[job, quad, cell, r] = Σ over the job's lines of  wave · Σ over the line of the cell"""
    for job in prange(len(parts)):
        first = job * LINES_PER_JOB
        _sum_job(
            parts[job], records, lines, cells, first, min(first + LINES_PER_JOB, len(lines.waves))
        )


@compiled
def _sum_job(
    totals: Floats, records: Floats, lines: Lines, cells: Cells, first: int, end: int
) -> None:
    places = np.arange(len(cells.partners)) * LANES
    sums = np.empty((2 * ROWS, len(places) * LANES), np.float32)
    totals.fill(0)
    for start in range(first, end, len(sums)):
        stop = min(start + len(sums), end)
        sums.fill(0)
        for m in range(start, stop):
            line = lines.records[lines.ends[m] :]
            _sum_line(
                sums[m - start], records, line, lines.ends[m + 1] - lines.ends[m], cells, places
            )
        for quad in range(len(totals)):
            waves = lines.waves[start:stop, quad * ROWS : (quad + 1) * ROWS].copy()
            multiply_add(totals[quad], waves, sums, places, np.arange(len(waves)) * sums.shape[1])


@compiled
def _sum_line(
    sums: Floats, records: Floats, line: Indices, length: int, cells: Cells, places: Indices
) -> None:
    flat = records.reshape(-1)
    partners, ends = cells
    for at in range(0, length, _STRETCH):
        end = min(at + _STRETCH, length)
        now, ahead = line[at:end], line[end : end + _STRETCH]
        for v in range(len(ends) - 1):
            for record in range(len(ahead)):
                prefetch(flat, ahead[record] + v * LANES)
            own = slice(ends[v], ends[v + 1])
            scale_add(sums, flat[v * LANES :], flat, partners[own], now, places[own], now)


@Threaded
def mix_lines(mixed: Floats, records: Floats, table: Floats, lines: Lines, cells: Cells) -> None:
    """Add to `mixed` each record times its line's weights, which are  Σ wave · table[wave]."""
    for quad in prange(-(-len(lines.waves) // ROWS)):
        _mix_quad(mixed, records, table, lines, cells, np.int64(quad) * ROWS)


@compiled
def _mix_quad(
    mixed: Floats, records: Floats, table: Floats, lines: Lines, cells: Cells, first: int
) -> None:
    count = min(ROWS, len(lines.waves) - first)
    waves = np.zeros((lines.waves.shape[1], ROWS), np.float32)
    for wave in range(len(waves)):
        for m in range(count):
            waves[wave, m] = lines.waves[first + m, wave]
    places = np.arange(len(cells.partners)) * LANES
    weights = np.zeros(len(places) * ROWS * LANES, np.float32)
    multiply_add(weights, waves, table, places, np.arange(len(waves)) * table.shape[1])
    places *= ROWS
    for m in range(count):
        start, end = lines.ends[first + m], lines.ends[first + m + 1]
        _mix_line(
            mixed, records, weights[m * LANES :], lines.records[start:], end - start, cells, places
        )


@compiled
def _mix_line(
    mixed: Floats,
    records: Floats,
    weights: Floats,
    line: Indices,
    length: int,
    cells: Cells,
    places: Indices,
) -> None:
    out, flat = mixed.reshape(-1), records.reshape(-1)
    partners, ends = cells
    for at in range(0, length, _STRETCH // 2):
        end = min(at + _STRETCH // 2, length)
        now, ahead = line[at:end], line[end : end + _STRETCH // 2]
        for v in range(len(ends) - 1):
            for record in range(len(ahead)):
                prefetch(flat, ahead[record] + v * LANES)
                prefetch(out, ahead[record] + v * LANES)
            own = slice(ends[v], ends[v + 1])
            scale_add(out[v * LANES :], weights, flat, now, partners[own], now, places[own])
