"""Weighted means of products of shifted channels, in each of many sparse windows.

The channels are dealt out to the threads, and each thread goes through all windows. So no two write
to one place, though windows overlap, and a run repeats exactly.
"""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from statreg.kernels.buffers import allocate, zeros
from statreg.kernels.dispatch import Floats, Indices, adjoint, as_array, inner, kernel_of
from statreg.kernels.grouping import equal_rows, row_codes
from statreg.kernels.span_simd import SPAN, SPANS, add_products, gather, repeated, scatter_add
from statreg.kernels.threads import Team, Threaded, shared_range
from statreg.kernels.weights import SparseWeights
from statreg.transforms import Grid, constant_like, wrap_pad

_IN_ORDER = tuple(range(0, SPANS * SPAN, SPAN))


class WindowedProducts:
    """Entries  Σ w(u) · (R(first, u) − μ) · R(second, u − shift),  u wrapping around.

    μ is the window's mean of the first channel if they are `centred`, which makes them covariances,
    and else 0. `entries` has the rows (first, second, rows down, columns right).
    """

    def __init__(self, entries: Indices, centred: bool) -> None:
        self._entries, self._centred = entries, centred
        self._reach = int(np.abs(entries[:, 2:]).max(initial=0))
        self._schedule = lru_cache(maxsize=32)(self._scheduled)

    def plain(self, channels: Tensor, weights: SparseWeights) -> tuple[Tensor, Tensor]:
        """The definition: for each shift and window, one product of matrices."""
        (classes, order), nothing = weights.padded(channels), channels[:, :0, 0, 0]
        samples = [channels.flatten(2)[:, :, pixels] for pixels, _ in classes]
        means = [
            (own * w).sum(3, keepdim=True) for own, (_, w) in zip(samples, classes, strict=True)
        ]
        rows = zip(samples, means, classes, strict=True)
        weighted = [w * (own - mean if self._centred else own) for own, mean, (_, w) in rows]
        parts = [nothing[:, None].expand(-1, len(weights), -1)]
        for shift, *places in self._by_shift[0]:
            firsts, seconds, row, column = (constant_like(own, channels) for own in places)
            shifted = channels[:, seconds].roll(shift, (2, 3)).flatten(2)
            products = [
                torch.einsum("bfkl,bskl->bkfs", own[:, firsts], shifted[:, :, pixels])
                for own, (pixels, _) in zip(weighted, classes, strict=True)
            ]
            parts.append(torch.cat(products, dim=1)[:, :, row, column])
        entries = torch.cat(parts, dim=2)[:, :, constant_like(self._by_shift[1], channels)]
        return torch.cat(means, dim=2)[..., 0].mT[:, order], entries[:, order]

    @cached_property
    def _by_shift(self) -> tuple[list[tuple[Any, ...]], Indices]:
        """Each shift with its channels, and its entries' places among their products. And each
        entry's place in them all."""
        groups, places = [], [np.empty(0, np.int64)]
        for shift, chosen in equal_rows(self._entries[:, 2:]) if len(self._entries) else ():
            (firsts, row), (seconds, column) = (
                np.unique(end, return_inverse=True) for end in self._entries[chosen, :2].T
            )
            groups.append((shift.tolist(), firsts, seconds, row, column))
            places.append(chosen)
        return groups, np.argsort(np.concatenate(places))

    @kernel_of(plain)
    def __call__(self, channels: Tensor, weights: SparseWeights) -> tuple[Tensor, Tensor]:
        """(batch, channels, height, width) → (batch, windows, channels) means, and the entries."""
        layout = weights.layout(self._reach)
        planes = wrap_pad(channels, layout.rows, (layout.columns, layout.columns))
        schedule = self._schedule(*planes.shape[1:], torch.get_num_threads())
        return _Products.apply(planes, layout[:3], schedule, self._centred)

    def _scheduled(self, count: int, height: int, width: int, threads: int) -> "_Schedule":
        first, second, down, right = self._entries.T
        entry, none = np.arange(len(first)), np.zeros_like(first)
        ahead = np.c_[first, none, none, second, -down, -right, entry]
        # An entry pulls at its first channel in the window, and at its second where that was read.
        back = np.r_[ahead, np.c_[second, -down, -right, first, none, none, entry]]
        return _Schedule(*(_tasks(rows, count, (height, width), threads) for rows in (ahead, back)))


class _Tasks(NamedTuple):
    """Each thread has some channels, and for those some *groups* of *terms*.

    A group is one channel at one offset, and its terms are the places that it is multiplied with.
    Every `bounds` array divides the items below it among those above.
    """

    channel_bounds: Indices
    channels: Indices
    group_bounds: Indices
    groups: Indices
    """Rows of (channel, offset in the flat planes)."""
    term_bounds: Indices
    offsets: Indices
    terms: Indices
    """Rows of (channel, entry)."""


class _Schedule(NamedTuple):
    forward: _Tasks
    adjoint: _Tasks


def _tasks(rows: Indices, count: int, grid: Grid, threads: int) -> _Tasks:
    """From rows (group's channel, down, right, term's channel, down, right, entry)."""
    work = 4 + np.bincount(rows[:, 0], weights=1 + 2 * rows[:, 1:3].any(1), minlength=count)
    thread, loads = np.zeros(count, np.int64), np.zeros(threads)
    for channel in np.argsort(-work, kind="stable"):
        thread[channel] = loads.argmin()
        loads[thread[channel]] += work[channel]
    # Stores to one row come far apart: a load that overlaps a recent store must wait for it.
    keys = np.c_[thread[rows[:, 0]], rows[:, [2, 1, 0]]]
    codes = row_codes(keys) if len(keys) else keys[:, 0]
    order, channels = np.argsort(codes, kind="stable"), np.argsort(thread, kind="stable")
    rows, heads = rows[order], np.flatnonzero(np.diff(codes[order], prepend=-1))
    strides, each = np.array([grid[0] * grid[1], grid[1], 1]), np.arange(threads + 1)
    return _Tasks(
        np.searchsorted(thread[channels], each),
        channels,
        np.searchsorted(thread[rows[heads, 0]], each),
        np.ascontiguousarray(np.c_[rows[heads, 0], rows[heads, :3] @ strides]),
        np.r_[heads, len(rows)],
        rows[:, 3:6] @ strides,
        np.ascontiguousarray(rows[:, [3, 6]]),
    )


class _Products(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any, planes: Tensor, spans: Any, schedule: _Schedule, centred: bool
    ) -> tuple[Tensor, Tensor]:
        pixels, leading = as_array(planes), (len(planes), len(spans[0]) - 1)
        means = np.empty((*leading, planes.shape[1]), np.float32)
        products = allocate((*leading, len(schedule.forward.terms)))
        for image in range(len(pixels)):
            _measure(means[image], products[image], pixels[image], centred, *spans, *schedule[0])
        ctx.save_for_backward(torch.from_numpy(pixels))
        ctx.spans, ctx.tasks, ctx.centred = spans, schedule.adjoint, centred
        ctx.centres = means * np.float32(centred)
        return torch.from_numpy(means), torch.from_numpy(products)

    @staticmethod
    @adjoint
    def backward(ctx: Any, of_means: Tensor, of_products: Tensor) -> tuple[Tensor | None, ...]:
        pixels = ctx.saved_tensors[0].numpy()
        gradient, pulls = zeros(pixels.shape), (as_array(of_means), as_array(of_products))
        for arrays in zip(gradient, *pulls, pixels, ctx.centres, strict=True):
            _measure_adjoint(*arrays, ctx.centred, *ctx.spans, *ctx.tasks)
        return torch.from_numpy(gradient), None, None, None


@inner
def _total(sums: Floats, row: int) -> np.float32:
    """Of a row of partial sums, which is cleared."""
    total = np.float32(0)
    for lane in range(SPAN):
        total += sums[row, lane]
        sums[row, lane] = 0
    return total


@Threaded
def _measure(
    team: Team,
    means: Floats,
    products: Floats,
    planes: Floats,
    centred: bool,
    bounds: Indices,
    starts: Indices,
    weights: Floats,
    channel_bounds: Indices,
    channels: Indices,
    group_bounds: Indices,
    groups: Indices,
    term_bounds: Indices,
    offsets: Indices,
    terms: Indices,
) -> None:
    size = planes.shape[1] * planes.shape[2]
    for job in shared_range(team, len(channel_bounds) - 1):
        own = channels[channel_bounds[job] : channel_bounds[job + 1]]
        low, high = group_bounds[job], group_bounds[job + 1]
        sums = np.zeros((max(len(planes), len(terms)), SPAN), np.float32)
        centres = np.zeros(len(planes), np.float32)
        for k in range(len(means)):
            for b in range(bounds[k], bounds[k + 1]):
                at = starts[b, 0], starts[b, 1], starts[b, 2], starts[b, 3]
                w = gather(weights, b * SPANS * SPAN, _IN_ORDER)
                for c in own:
                    add_products(sums, c, w, gather(planes, c * size, at))
            for c in own:
                means[k, c] = _total(sums, c)
                centres[c] = -means[k, c] if centred else 0
            for b in range(bounds[k], bounds[k + 1]):
                at = starts[b, 0], starts[b, 1], starts[b, 2], starts[b, 3]
                w = gather(weights, b * SPANS * SPAN, _IN_ORDER)
                for g in range(low, high):
                    first = w * (gather(planes, groups[g, 1], at) + repeated(centres[groups[g, 0]]))
                    for t in range(np.uint64(term_bounds[g]), np.uint64(term_bounds[g + 1])):
                        add_products(sums, t, first, gather(planes, offsets[t], at))
            for t in range(term_bounds[low], term_bounds[high]):
                products[k, terms[t, 1]] = _total(sums, t)


@Threaded
def _measure_adjoint(
    team: Team,
    out: Floats,
    of_means: Floats,
    of_products: Floats,
    planes: Floats,
    centres: Floats,
    centred: bool,
    bounds: Indices,
    starts: Indices,
    weights: Floats,
    channel_bounds: Indices,
    channels: Indices,
    group_bounds: Indices,
    groups: Indices,
    term_bounds: Indices,
    offsets: Indices,
    terms: Indices,
) -> None:
    """A covariance's gradient sums to zero over its window.

    A shifted channel's mean there is only near its centre, so a last pass takes out what is left.
    """
    size = planes.shape[1] * planes.shape[2]
    for job in shared_range(team, len(channel_bounds) - 1):
        own = channels[channel_bounds[job] : channel_bounds[job + 1]]
        low, high = np.uint64(group_bounds[job]), np.uint64(group_bounds[job + 1])
        gains, constants = np.empty(len(terms), np.float32), np.empty(len(groups), np.float32)
        sums, levels = np.zeros((len(planes), SPAN), np.float32), np.empty(len(planes), np.float32)
        for k in range(len(centres)):
            for g in range(low, high):
                constant = np.float32(0)
                for t in range(np.uint64(term_bounds[g]), np.uint64(term_bounds[g + np.uint64(1)])):
                    gains[t] = of_products[k, terms[t, 1]]
                    constant -= gains[t] * centres[k, terms[t, 0]]
                constants[g] = constant
            for b in range(bounds[k], bounds[k + 1]):
                at = starts[b, 0], starts[b, 1], starts[b, 2], starts[b, 3]
                w = gather(weights, b * SPANS * SPAN, _IN_ORDER)
                for g in range(low, high):
                    pull, stop = repeated(constants[g]), np.uint64(term_bounds[g + np.uint64(1)])
                    for t in range(np.uint64(term_bounds[g]), stop):
                        pull = pull + repeated(gains[t]) * gather(planes, offsets[t], at)
                    scatter_add(out, groups[g, 1], at, w * pull)
                    if groups[g, 1] == groups[g, 0] * size:
                        add_products(sums, groups[g, 0], w, pull)
            for c in own:
                levels[c] = of_means[k, c] - _total(sums, c) * centred
            for b in range(bounds[k], bounds[k + 1]):
                at = starts[b, 0], starts[b, 1], starts[b, 2], starts[b, 3]
                w = gather(weights, b * SPANS * SPAN, _IN_ORDER)
                for c in own:
                    scatter_add(out, c * size, at, w * repeated(levels[c]))
