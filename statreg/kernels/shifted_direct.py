"""Shifted products taken pixel by pixel, with their adjoint.

Each channel is copied once into a *plane*: centred, windowed, and ringed with its own periodic
continuation, so that a shift is an offset into one flat array. Entries are grouped by the quad of
their first plane; a *column* of a quad is one shifted partner plane. The forward pass multiplies
quads with their columns. The adjoint sums the same columns with the cotangent as weights, every
entry serving both of its planes.

Each number is summed by one thread in a fixed order, so the thread count does not change it.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from statreg.kernels.buffers import allocate
from statreg.kernels.dispatch import Floats, Indices, inner
from statreg.kernels.grouping import row_codes
from statreg.kernels.simd import LANES, ROWS, multiply_add, pack, sum_lanes, unpack
from statreg.kernels.threads import Team, Threaded, shared_range

_TILE = 1024  # pixels: a quad's tile and the rows that it meets stay in the first-level cache
_TILES_PER_BAND = 4
_MOST_BANDS = 64
_RUN = 78  # columns taken at a time


@dataclass(frozen=True)
class Strides:
    """Strides of the flat array of planes. Every image row starts on a vector boundary."""

    height: int
    width: int
    reach: int

    @property
    def side(self) -> int:
        return -(-self.reach // LANES) * LANES

    @property
    def vectors(self) -> int:
        return -(-self.width // LANES)

    @property
    def row(self) -> int:
        return self.vectors * LANES + 2 * self.side

    @property
    def plane(self) -> int:
        return (self.height + 2 * self.reach) * self.row

    @property
    def origin(self) -> int:
        return self.reach * self.row + self.side

    def tile(self) -> Indices:
        """(rows, vectors): the offsets of the vectors in one tile."""
        rows = np.arange(max(1, _TILE // (self.vectors * LANES)))
        return rows[:, None] * self.row + np.arange(self.vectors) * LANES

    def bands(self) -> Indices:
        """The rows that bound the bands of tiles. All quads meet a band while it is cached."""
        rows = len(self.tile()) * _TILES_PER_BAND
        return np.r_[0 : self.height : max(rows, self.height // _MOST_BANDS), self.height]


class Columns:
    """Rows of (plane, partner, row shift, column shift), grouped into the columns of quads."""

    def __init__(self, entries: Indices, layout: Strides) -> None:
        quad, row = np.divmod(entries[:, 0], ROWS)
        keys = np.column_stack([quad, entries[:, 1:]])
        _, examples, column = np.unique(row_codes(keys), return_index=True, return_inverse=True)
        quads, partners, down, right = keys[examples].T
        self.offsets = layout.origin + partners * layout.plane - down * layout.row - right
        """Where each shifted partner starts in the flat array."""
        self.cells = column * ROWS + row
        """Where each entry sits in a flattened (column, row) table."""
        self.bounds = np.searchsorted(quads, np.arange(quads[-1] + 2))
        """The columns of quad q are bounds[q] to bounds[q + 1]."""

    def runs(self) -> Indices:
        """(quad, first column, end) of jobs of about equal size."""
        spans = enumerate(pairwise(self.bounds))
        return np.array(
            [
                (q, at, min(at + _RUN, end))
                for q, (start, end) in spans
                for at in range(start, end, _RUN)
            ]
        )


class DirectProducts:
    """Rows of (first, second, row shift, column shift, margin) on an image of one size."""

    def __init__(self, entries: Indices, size: tuple[int, int], *, centred: bool) -> None:
        channels, shifts, margins = entries[:, :2], entries[:, 2:4], entries[:, 4]
        ends = np.column_stack([np.repeat(margins, 2), channels.ravel() // ROWS])
        _, examples, quad = np.unique(row_codes(ends), return_index=True, return_inverse=True)
        first, second = (quad.reshape(-1, 2) * ROWS + channels % ROWS).T
        self._sources = (ends[examples, 1:] * ROWS + np.arange(ROWS)).ravel()
        self._margins = np.repeat(ends[examples, 0], ROWS)
        self._areas = ((size[0] - 2 * margins) * (size[1] - 2 * margins)).astype(np.float32)
        self._centred = centred
        self._layout = layout = Strides(*size, reach=int(np.abs(shifts).max()))

        listed = np.column_stack([first, second, shifts])
        mirrored = np.column_stack([second, first, -shifts])
        # An entry equals its mirror image. Within a quad, taking the forward shift halves the work.
        backward = (shifts[:, 0] < 0) | ((shifts[:, 0] == 0) & (shifts[:, 1] < 0))
        flip = backward & (first // ROWS == second // ROWS)
        self._forward = Columns(np.where(flip[:, None], mirrored, listed), layout)
        self._adjoint = Columns(np.concatenate([listed, mirrored]), layout)
        self._runs, self._tile, self._bands = self._forward.runs(), layout.tile(), layout.bands()

    def forward(self, image: Floats) -> tuple[Floats, Floats]:
        """The entries of one (channels, height, width) image, and what `add_adjoint` needs."""
        layout, columns = self._layout, self._forward
        planes = allocate((len(self._sources), layout.height + 2 * layout.reach, layout.row))
        _fill_planes(planes, image, self._sources, self._margins, self._centred, layout.side)
        sums = allocate((len(self._bands) - 1, len(columns.offsets), ROWS))
        _multiply(
            sums,
            planes,
            self._runs,
            columns.offsets,
            self._tile,
            self._bands,
            layout.width,
            layout.origin,
        )
        return sums.sum(axis=0).take(columns.cells) / self._areas, planes

    def add_adjoint(self, gradient: Floats, planes: Floats, cotangent: Floats) -> None:
        """Add this part's share to the gradient of all channels."""
        layout, columns = self._layout, self._adjoint
        shares = np.tile(cotangent / self._areas, 2)
        weights = np.bincount(columns.cells, shares, len(columns.offsets) * ROWS)
        sums = allocate((len(planes), layout.height, layout.width))
        _combine(
            sums,
            planes,
            weights.astype(np.float32).reshape(-1, ROWS),
            columns.bounds,
            columns.offsets,
            self._tile,
        )
        _fold_planes(gradient, sums, self._sources, self._margins, self._centred)


@inner
def _window_mean(image: Floats, margin: int) -> np.float32:
    height, width = image.shape
    total = 0.0
    for y in range(margin, height - margin):
        line = image[y, margin : width - margin]
        subtotal = np.float32(0)
        for x in range(len(line)):
            subtotal += line[x]
        total += float(subtotal)
    return np.float32(total / ((height - 2 * margin) * (width - 2 * margin)))


@Threaded
def _fill_planes(
    team: Team,
    planes: Floats,
    channels: Floats,
    sources: Indices,
    margins: Indices,
    centred: bool,
    side: int,
) -> None:
    count, height, width = channels.shape
    reach = (planes.shape[1] - height) // 2
    for p in shared_range(team, len(planes)):
        # The last quad may reach past the last channel. No entry reads those planes.
        image, margin = channels[min(sources[p], count - 1)], margins[p]
        mean = _window_mean(image, margin) if centred else np.float32(0)
        wrapped = np.empty(planes.shape[2], np.uint32)
        for x in range(len(wrapped)):
            wrapped[x] = (x - side) % width + side
        for row in range(planes.shape[1]):
            y, line = (row - reach) % height, planes[p, row]
            if margin:
                line[:] = 0
            if margin <= y < height - margin:
                pixels, inside = image[y, margin : width - margin], line[side + margin :]
                for x in range(len(pixels)):
                    inside[x] = pixels[x] - mean
                for x in range(side):
                    line[x] = line[wrapped[x]]
                for x in range(side + width, len(line)):
                    line[x] = line[wrapped[x]]


@Threaded
def _fold_planes(
    team: Team, channels: Floats, planes: Floats, sources: Indices, margins: Indices, centred: bool
) -> None:
    """The adjoint of centring and windowing: add each plane's gradient to its channel's."""
    count, height, width = channels.shape
    for c in shared_range(team, count):
        total = channels[c]
        for p in range(len(planes)):
            if sources[p] == c:
                margin = margins[p]
                mean = _window_mean(planes[p], margin) if centred else np.float32(0)
                for y in range(margin, height - margin):
                    line, inside = planes[p, y, margin : width - margin], total[y, margin:]
                    for x in range(len(line)):
                        inside[x] += line[x] - mean


@inner
def _multiply_quad(
    sums: Floats,
    planes: Floats,
    quad: int,
    offsets: Indices,
    tile: Indices,
    band: Indices,
    width: int,
    origin: int,
) -> None:
    flat, stride = planes.reshape(-1), planes.shape[2]
    tile_rows, vectors = tile.shape
    lanes = np.zeros((len(offsets), ROWS, LANES), np.float32)
    packed = np.zeros((tile.size, ROWS, LANES), np.float32)
    for top in range(band[0], band[1], tile_rows):
        rows = min(tile_rows, band[1] - top)
        for r in range(ROWS):
            own = planes[quad * ROWS + r].reshape(-1)[origin + top * stride :]
            for y in range(rows):
                pack(packed[y * vectors :], r, own[y * stride : y * stride + width])
        multiply_add(lanes, packed, flat[top * stride :], offsets, tile[:rows].reshape(-1))
    sum_lanes(sums, lanes)


@Threaded
def _multiply(
    team: Team,
    sums: Floats,
    planes: Floats,
    runs: Indices,
    offsets: Indices,
    tile: Indices,
    bands: Indices,
    width: int,
    origin: int,
) -> None:
    for job in shared_range(team, len(sums) * len(runs)):
        band, run = divmod(job, len(runs))
        quad, columns = runs[run, 0], slice(runs[run, 1], runs[run, 2])
        _multiply_quad(
            sums[band, columns], planes, quad, offsets[columns], tile, bands[band:], width, origin
        )


@inner
def _combine_tile(
    sums: Floats,
    flat: Floats,
    weights: Floats,
    bounds: Indices,
    offsets: Indices,
    tile: Indices,
    top: int,
) -> None:
    rows, vectors = min(len(tile), sums.shape[1] - top), tile.shape[1]
    positions = tile[:rows].reshape(-1)
    for quad in range(len(bounds) - 1):
        packed = np.zeros((len(positions), ROWS, LANES), np.float32)
        for start in range(bounds[quad], bounds[quad + 1], _RUN):
            stop = min(start + _RUN, bounds[quad + 1])
            multiply_add(packed, weights[start:stop], flat, positions, offsets[start:stop])
        for y in range(rows):
            for r in range(ROWS):
                unpack(sums[quad * ROWS + r, top + y], packed[y * vectors :], r)


@Threaded
def _combine(
    team: Team,
    sums: Floats,
    planes: Floats,
    weights: Floats,
    bounds: Indices,
    offsets: Indices,
    tile: Indices,
) -> None:
    flat, stride = planes.reshape(-1), planes.shape[2]
    for index in shared_range(team, -(-sums.shape[1] // len(tile))):
        top = index * len(tile)
        _combine_tile(sums, flat[top * stride :], weights, bounds, offsets, tile, top)
