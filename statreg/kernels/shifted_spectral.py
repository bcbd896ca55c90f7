"""Shifted products through the projection-slice theorem, for shifts along a few directions.

With spectra A and B, the product at shift t·d is  Σ_ω Re(A(ω) · conj B(ω) · exp(it·ω·d)).  The
phase depends on ω only through ω·d, so the cross spectrum is first summed along each *line* of
equal ω·d. That costs two multiplications per pixel and direction, however many shifts lie along it.

Spectra are stored as one *record* per frequency: the real and imaginary parts of all channels,
side by side. A line is then a list of records, and its sums are a part of their Gram matrix.
"""

import math
from collections.abc import Iterator

import numpy as np
import torch

from statreg.kernels.buffers import allocate, zeros
from statreg.kernels.dispatch import Complexes, Floats, Indices, as_array
from statreg.kernels.grouping import equal_rows, row_codes
from statreg.kernels.lines import LINES_PER_JOB, Cells, Lines, mix_lines, sum_lines
from statreg.kernels.simd import LANES, ROWS, SPAN
from statreg.kernels.spectra import add_inverse_transforms, multiplicity
from statreg.kernels.threads import Team, Threaded, shared_range
from statreg.transforms import Grid

_GROUP = SPAN // 2  # channels transformed together: one cache line of every record

# Measured, in units of one directly computed entry with its adjoint.
_TRANSFORM_COST = 150  # a channel's transforms and copies
_PAIR_COST = 3.2  # a pair of channels, for each direction
_LINE_COST = 16  # a line's own overhead, in frequencies


class SpectralProducts:
    """Rows of (first, second, row shift, column shift) on a periodic image of one size."""

    def __init__(self, entries: Indices, size: Grid, *, centred: bool) -> None:
        self._records = Records(entries[:, :2], entries[:, 1], size, centred=centred)
        rows = np.c_[self._records.slots[entries[:, :2]], entries[:, 2:]]
        self._products = LineProducts(rows, self._records.length, size, size)

    def forward(self, image: Floats) -> tuple[Floats, Floats]:
        """The entries of one (channels, height, width) image, and what `add_adjoint` needs."""
        records = self._records.of(image)
        return self._products.forward(records), records

    def add_adjoint(self, gradient: Floats, records: Floats, cotangent: Floats) -> None:
        """Add this part's share to the gradient of all channels."""
        self._records.add_adjoint(gradient, self._products.adjoint(records, cotangent))


class Records:
    """From some channels of an image to their records, and back.

    The first `reserved` floats of each record are left to the caller.
    """

    def __init__(
        self, channels: Indices, seconds: Indices, size: Grid, *, centred: bool, reserved: int = 0
    ) -> None:
        # With the second channels side by side, their gradients fill whole vectors.
        channels = np.r_[np.unique(seconds), np.setdiff1d(channels, seconds)]
        self._groups = {
            reserved // 2 + at: channels[at : at + _GROUP] for at in range(0, len(channels), _GROUP)
        }
        self.size, self.length = size, reserved + len(self._groups) * _GROUP * 2
        self.slots = np.zeros(channels.max() + 1, np.int64)
        """The place of each channel's real part in a record."""
        self.slots[channels] = reserved + 2 * np.arange(len(channels))
        weights = np.tile(multiplicity(size[1]), size[0]).astype(np.float32)
        kept = (np.arange(len(weights)) > 0) | (not centred)
        self._gains = np.sqrt(weights) * kept / np.float32(math.prod(size))
        self._adjoint_gains = self._gains / weights

    def of(self, image: Floats) -> Floats:
        """(channels, height, width) → (frequencies, floats)"""
        records = allocate((len(self._gains), self.length))
        for start, channels in self._groups.items():
            pixels = torch.from_numpy(allocate((len(channels), *self.size)))
            torch.index_select(torch.from_numpy(image), 0, torch.from_numpy(channels), out=pixels)
            spectra = as_array(torch.fft.rfft2(pixels).flatten(1))
            _interleave(records.view(np.complex64), spectra, self._gains, start)
        return records

    def add_adjoint(self, gradient: Floats, cotangent: Floats) -> None:
        for start, channels in self._groups.items():
            spectra = cotangent.view(np.complex64)[:, start:][:, : len(channels)].T
            add_inverse_transforms(gradient, channels, spectra, self._adjoint_gains)


class LineProducts:
    """Rows of (first slot, second slot, row shift, column shift) in the records of one grid.

    The shifts are in pixels of an image of `size`, which that grid may sample more coarsely.
    """

    def __init__(self, entries: Indices, length: int, grid: Grid, size: Grid) -> None:
        # Each entry is four real products, each with a wave and a sign:
        # Re(A · conj B · e^iθ) = (A_re B_re + A_im B_im) cos θ + (A_re B_im − A_im B_re) sin θ
        first = entries[:, 0] + np.c_[[0, 1, 0, 1]]
        second = entries[:, 1] + np.c_[[0, 1, 1, 0]]
        directions, steps = _split_shifts(entries[:, 2:])
        signs = np.r_[np.ones((2, len(steps))), np.outer([1, -1], np.sign(steps))]
        self._signs = signs.astype(np.float32)
        waves, self._waves = np.empty_like(first), 0
        self._lines: list[Lines] = []
        for direction, chosen in equal_rows(directions):
            distinct, step = np.unique(np.abs(steps[chosen]), return_inverse=True)
            waves[:, chosen] = self._waves + step + len(distinct) * np.c_[[0, 0, 1, 1]]
            self._lines.append(_lines(direction, distinct, grid, size, length))
            self._waves += self._lines[-1].waves.shape[1]

        self._forward, places = _cells(first, second)
        vector, lane = np.divmod(places, LANES)
        self._totals = len(self._forward.partners) * SPAN // LANES, ROWS, LANES
        self._read = np.ravel_multi_index(
            (waves // ROWS, vector, waves % ROWS, lane), (self._waves // ROWS, *self._totals)
        )
        self._adjoint, places = _cells(np.r_[first, second], np.r_[second, first])
        self._table = self._waves, len(self._adjoint.partners) * SPAN
        self._write = np.ravel_multi_index((np.r_[waves, waves], places), self._table).ravel()

    def forward(self, records: Floats) -> Floats:
        totals = []
        for lines in self._lines:
            jobs, quads = -(-len(lines.waves) // LINES_PER_JOB), lines.waves.shape[1] // ROWS
            parts = allocate((jobs, quads, *self._totals))
            sum_lines(parts, records, lines, self._forward)
            totals.append(torch.from_numpy(parts).sum(0))
        products: Floats = (torch.cat(totals).numpy().take(self._read) * self._signs).sum(axis=0)
        return products

    def adjoint(self, records: Floats, cotangent: Floats) -> Floats:
        """The gradient of the records."""
        table = zeros(self._table)
        np.add.at(table.reshape(-1), self._write, np.tile((self._signs * cotangent).ravel(), 2))
        mixed = zeros(records.shape)
        for lines in self._lines:
            mix_lines(mixed, records, table, lines, self._adjoint)
            table = table[lines.waves.shape[1] :]
        return mixed


def spectral_cost(entries: Indices, size: Grid, *, transformed: bool = False) -> float:
    """About how many entries `DirectProducts` would handle in the time that these take here.

    `transformed` says that the channels' spectra are needed anyway.
    """
    height, width = size
    pairs = len(np.unique(row_codes(entries[:, :2])))
    channels = len(np.unique(entries[:, :2]))
    cost: float = channels * _TRANSFORM_COST * (1 if all(map(_is_smooth, size)) else 3)
    cost *= not transformed
    for (down, right), _ in equal_rows(_split_shifts(entries[:, 2:])[0]):
        length = math.gcd(down * width, right * height, height * width) / 2
        cost += max(pairs, channels * ROWS) * _PAIR_COST * (1 + _LINE_COST / length)
    return cost


def linked_groups(entries: Indices) -> Iterator[Indices]:
    """The entries without a window, for each set of channels that shifted entries link together."""
    whole = entries[:, 4] == 0
    first, second = entries[whole & entries[:, 2:4].any(axis=1), :2].T
    group = np.arange(entries[:, :2].max() + 1)
    while (group[first] != group[second]).any():
        np.minimum.at(group, first, group[second])
        np.minimum.at(group, second, group[first])
    for number in np.unique(group[first]):
        yield np.flatnonzero(whole & (group[entries[:, :2]] == number).all(axis=1))


def _is_smooth(number: int) -> bool:
    """Whether the FFT of that length is fast: it has small prime factors only."""
    return math.gcd(number, (2 * 3 * 5 * 7 * 11 * 13) ** 20) == number


def _split_shifts(shifts: Indices) -> tuple[Indices, Indices]:
    """Each shift as a direction in lowest terms, pointing down or right, times a whole step."""
    rows, columns = shifts.T
    steps = np.gcd(rows, columns) * np.sign(np.where(rows != 0, rows, columns))
    directions = shifts // np.where(steps != 0, steps, 1)[:, None]
    directions[steps == 0] = directions[np.argmax(steps != 0)] if steps.any() else (1, 0)
    return directions, steps


def _lines(direction: Indices, steps: Indices, grid: Grid, size: Grid, record: int) -> Lines:
    """A coarser grid's Nyquist frequencies are left out, since their sign is unknown."""
    height, width = size
    rows, columns = np.indices((grid[0], grid[1] // 2 + 1)).reshape(2, -1)
    rows = np.where(2 * rows > grid[0], rows - grid[0], rows)
    kept = np.flatnonzero(
        ((2 * rows < grid[0]) | (grid[0] == height))
        & ((2 * columns < grid[1]) | (grid[1] == width))
    )
    phases = (direction[0] * rows * width + direction[1] * columns * height) % (height * width)
    order = kept[np.argsort(phases[kept], kind="stable")]
    distinct, starts = np.unique(phases[order], return_index=True)
    angles = 2 * np.pi / (height * width) * np.outer(distinct, steps)
    waves = np.c_[np.cos(angles), np.sin(angles), np.zeros((len(angles), -2 * len(steps) % ROWS))]
    return Lines(order * record, np.r_[starts, len(order)], np.ascontiguousarray(waves, np.float32))


def _cells(first: Indices, second: Indices) -> tuple[Cells, Indices]:
    """The cells that hold the products of these floats, and each product's place among theirs."""
    span, within = np.divmod(first, SPAN)
    reach = second.max() + 1
    used = np.bincount((span * reach + second).ravel()) > 0
    spans, partners = np.divmod(np.flatnonzero(used), reach)
    cells = Cells(partners, np.searchsorted(spans, np.arange(spans[-1] + 2)))
    return cells, (np.cumsum(used) - 1)[span * reach + second] * SPAN + within


@Threaded
def _interleave(
    team: Team, records: Complexes, spectra: Complexes, gains: Floats, start: int
) -> None:
    for f in shared_range(team, len(records)):
        for c in range(len(spectra)):
            value = spectra[c, f]
            records[f, np.uint64(start + c)] = complex(value.real * gains[f], value.imag * gains[f])
        for c in range(len(spectra), _GROUP):
            records[f, np.uint64(start + c)] = 0
