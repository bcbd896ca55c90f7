"""Sums of products along lines of frequencies, and their adjoint: the loops of `SpectralProducts`.

Both passes stream the records from memory once for each direction, so they fetch the next records
while they multiply the present ones.
"""

from typing import NamedTuple

import numpy as np

from statreg.kernels.dispatch import Floats, Indices, inner
from statreg.kernels.simd import LANES, ROWS, SPAN, multiply_add, prefetch, scale_add, unpack
from statreg.kernels.threads import Team, Threaded, shared_range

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
    """The products wanted within a record. A *cell* is one SPAN of it times one float of it."""

    partners: Indices
    """Each cell's float."""
    ends: Indices
    """The cells of span v are ends[v] to ends[v + 1]."""


@Threaded
def sum_lines(team: Team, parts: Floats, records: Floats, lines: Lines, cells: Cells) -> None:
    """parts[job, quad, vector, r] = Σ over the job's lines of  wave · Σ over the line of the cells

    The vectors are those of all cells, laid end to end.
    """
    for job in shared_range(team, len(parts)):
        first = job * LINES_PER_JOB
        _sum_job(
            parts[job], records, lines, cells, first, min(first + LINES_PER_JOB, len(lines.waves))
        )


@inner
def _sum_job(
    totals: Floats, records: Floats, lines: Lines, cells: Cells, first: int, end: int
) -> None:
    sums = np.empty((2 * ROWS, len(cells.partners) * SPAN), np.float32)
    places, vectors = np.arange(0, sums.shape[1], SPAN), np.arange(0, sums.shape[1], LANES)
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
            multiply_add(totals[quad], waves, sums, vectors, np.arange(len(waves)) * sums.shape[1])


@inner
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
                prefetch(flat, ahead[record] + v * SPAN)
            own = slice(ends[v], ends[v + 1])
            scale_add(sums, flat[v * SPAN :], flat, partners[own], now, places[own], now)


@Threaded
def mix_lines(
    team: Team, mixed: Floats, records: Floats, table: Floats, lines: Lines, cells: Cells
) -> None:
    """Add to `mixed` each record times its line's weights, which are  Σ wave · table[wave]."""
    for quad in shared_range(team, -(-len(lines.waves) // ROWS)):
        _mix_quad(mixed, records, table, lines, cells, quad * ROWS)


@inner
def _mix_quad(
    mixed: Floats, records: Floats, table: Floats, lines: Lines, cells: Cells, first: int
) -> None:
    count = min(ROWS, len(lines.waves) - first)
    waves = np.zeros((lines.waves.shape[1], ROWS), np.float32)
    for wave in range(len(waves)):
        for m in range(count):
            waves[wave, m] = lines.waves[first + m, wave]
    places, vectors = np.arange(0, table.shape[1], SPAN), np.arange(0, table.shape[1], LANES)
    packed = np.zeros((len(vectors), ROWS, LANES), np.float32)
    multiply_add(packed, waves, table, vectors, np.arange(len(waves)) * table.shape[1])
    weights = np.empty(table.shape[1], np.float32)
    for m in range(count):
        start, end = lines.ends[first + m], lines.ends[first + m + 1]
        unpack(weights, packed, m)
        _mix_line(mixed, records, weights, lines.records[start:], end - start, cells, places)


@inner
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
                prefetch(flat, ahead[record] + v * SPAN)
                prefetch(out, ahead[record] + v * SPAN)
            own = slice(ends[v], ends[v + 1])
            scale_add(out[v * SPAN :], weights, flat, now, partners[own], now, places[own])
