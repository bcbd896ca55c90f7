"""Weighted nearest neighbours: for each point x, the target j of least |x − y_j|² − ψ_j.

A dual ascent asks this again and again, of the same points under a slowly changing potential ψ. So
a full search also leaves each point a shortlist, and a floor that all other targets were above.
Later, none of those can be lower than the floor less the largest rise of ψ since. Where the best
of the shortlist is below that, it is the answer; the other points are searched in full again.

The targets are dealt into groups, and the search keeps the best two of each. The floor is the
least runner-up, and the shortlist holds the winners below it. Costs leave out |x|² throughout.
"""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.kernels.buffers import allocate
from statreg.kernels.dispatch import Floats, Indices, as_array, compiled, has_kernel, inner
from statreg.kernels.simd import LANES, ROWS, keep_least, multiply_add
from statreg.kernels.threads import Team, Threaded, shared_range

Numbers = NDArray[np.int32]

_GROUPS = 128
_LISTED = 32
_VECTORS = 6
_BLOCK = _VECTORS * LANES  # points that are searched together, one in each lane
_MOST_ANCHORS = 32
_PLAIN_COSTS = 1 << 22  # held at a time


def plain_nearest(points: Tensor, targets: Tensor, potential: Tensor) -> Tensor:
    """(n, d), (m, d) and (m,) → (n,) numbers of targets"""
    centre = targets.mean(0)
    targets = targets - centre
    offsets = targets.square().sum(1) - potential
    return torch.cat(
        [
            torch.addmm(offsets, part - centre, targets.T, alpha=-2).argmin(1)
            for part in points.split(max(_PLAIN_COSTS // len(targets), 1))
        ]
    )


class Nearest:
    """`plain_nearest` of fixed points and targets, for one potential after another."""

    def __init__(self, points: Tensor, targets: Tensor) -> None:
        self._points, self._targets = points.detach(), targets.detach()
        self._anchors: list[Floats] = []  # the potentials at which lists were made
        self.searched = 0
        """How many times a point has been compared with every target."""

    def __call__(self, potential: Tensor) -> Tensor:
        if not has_kernel(self._points, self._targets):
            self.searched += len(self._points)
            return plain_nearest(self._points, self._targets, potential.to(self._targets))
        weights = as_array(potential.float()).copy()
        chosen = np.full(len(self._points), -1)
        if not self._anchors:
            self._lay_out()
        elif len(self._anchors) < _MOST_ANCHORS:
            rises = (weights - np.stack(self._anchors)).max(1)
            _consult(chosen, weights, rises, self._anchor_of, *self._lists)
        else:
            self._anchors.clear()
        if len(unsettled := np.flatnonzero(chosen < 0)):
            offsets = np.full(len(self._quads) * ROWS, np.inf, np.float32)
            offsets[: len(weights)] = self._norms - weights
            operands = self._memory, self._strides, self._centre, self._quads, offsets, weights
            _search(chosen, unsettled, *operands, *self._lists)
            self._anchor_of[unsettled] = len(self._anchors)
            self._anchors.append(weights)
            self.searched += len(unsettled)
        return torch.from_numpy(chosen)

    def _lay_out(self) -> None:
        count, dimensions = self._points.shape
        by_column = self._points.T.is_contiguous()
        self._memory = as_array(self._points.T if by_column else self._points).reshape(-1)
        self._strides = (1, count) if by_column else (dimensions, 1)
        self._centre = as_array(self._targets.mean(0))
        targets = as_array(self._targets) - self._centre
        self._norms = np.square(targets).sum(1)
        padded = np.pad(-2 * targets, ((0, -len(targets) % ROWS), (0, 0)))
        self._quads = np.ascontiguousarray(padded.reshape(-1, ROWS, dimensions).swapaxes(1, 2))
        self._anchor_of = np.empty(count, np.int32)
        self._lists = (
            allocate((count, _LISTED), np.int32),
            allocate((count, _LISTED)),
            np.empty(count, np.int32),
            np.empty(count, np.float32),
        )


@Threaded
def _consult(
    team: Team,
    chosen: Indices,
    potential: Floats,
    rises: Floats,
    anchor_of: Numbers,
    candidates: Numbers,
    costs: Floats,
    lengths: Numbers,
    floors: Floats,
) -> None:
    """Fill in `chosen` wherever the shortlist settles it."""
    for point in shared_range(team, len(chosen)):
        least, best = floors[point] - rises[anchor_of[point]], -1
        for place in range(lengths[point]):
            target = candidates[point, place]
            value = costs[point, place] - potential[np.uint32(target)]
            best = target if value < least else best
            least = min(value, least)
        chosen[point] = best


@Threaded
def _search(
    team: Team,
    chosen: Indices,
    points: Indices,
    memory: Floats,
    strides: tuple[int, int],
    centre: Floats,
    quads: Floats,
    offsets: Floats,
    potential: Floats,
    candidates: Numbers,
    costs: Floats,
    lengths: Numbers,
    floors: Floats,
) -> None:
    """Fill in `chosen` and the lists for these points."""
    for index in shared_range(team, -(-len(points) // _BLOCK)):
        own = points[index * _BLOCK : (index + 1) * _BLOCK]
        winners, least, floor = _contest(_block(own, memory, strides, centre), quads, offsets)
        groups = np.empty(_GROUPS + 1, np.int32)
        for lane, point in enumerate(own):
            count, bar = 0, floor[lane]
            for group in range(len(least)):
                groups[count] = group
                count += least[group, lane] <= bar
            lowest, length, chosen[point] = np.float32(np.inf), 0, 0
            for group in groups[:count]:
                target, value = winners[group, lane], least[group, lane]
                if value < lowest:
                    lowest, chosen[point] = value, target
                if length < _LISTED:
                    candidates[point, length] = target
                    costs[point, length] = value + potential[target]
                    length += 1
                else:
                    bar = min(bar, value)
            lengths[point], floors[point] = length, bar


@compiled
def _block(points: Indices, memory: Floats, strides: tuple[int, int], centre: Floats) -> Floats:
    """(dimensions, _BLOCK): the points, centred."""
    block = np.zeros((len(centre), _BLOCK), np.float32)
    for axis in range(len(centre)):
        for lane in range(len(points)):
            place = np.uint64(points[lane] * strides[0] + axis * strides[1])
            block[axis, lane] = memory[place] - centre[axis]
    return block


@inner
def _contest(block: Floats, quads: Floats, offsets: Floats) -> tuple[Numbers, Floats, Floats]:
    """For each point: each group's best target, its value, and the least of all the others."""
    winners = np.zeros((min(_GROUPS, len(quads)), _BLOCK), np.int32)
    least = np.full(winners.shape, np.inf, np.float32)
    floor = np.full(_BLOCK, np.inf, np.float32)
    products = np.empty((_VECTORS, ROWS, LANES), np.float32)
    vectors, axes = np.arange(_VECTORS) * LANES, np.arange(len(block)) * _BLOCK
    for quad in range(len(quads)):
        products[:] = 0
        multiply_add(products, quads[quad], block, vectors, axes)
        group = quad % _GROUPS
        keep_least(
            least[group], winners[group], floor, products, offsets[quad * ROWS :], quad * ROWS
        )
    return winners, least, floor
