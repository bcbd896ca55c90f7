"""The weights of some windows on one grid, stored sparsely, and their layout for the kernels."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.kernels.dispatch import Floats, Indices
from statreg.kernels.span_simd import SPAN, SPANS
from statreg.transforms import Grid


class SpanLayout(NamedTuple):
    """The windows cut into blocks of spans, on planes that are padded by wrapping around."""

    bounds: Indices
    """Window k has the blocks from bounds[k] up to bounds[k + 1]."""
    starts: Indices
    """(blocks, SPANS) places in a flat padded plane."""
    weights: Floats
    """(blocks · SPANS · SPAN,), zero where a span runs past its window."""
    rows: tuple[int, int]
    """Of padding, above and below."""
    columns: int
    """Of padding, on each side."""


@dataclass(frozen=True, eq=False)
class SparseWeights:
    """Window k has `weights` at `pixels`, from bounds[k] up to bounds[k + 1].

    Its pixels are ascending places in the flat grid, and its weights sum to 1. An empty window's
    statistics are zero.
    """

    grid: Grid
    bounds: Indices
    pixels: Indices
    weights: NDArray[np.float64]
    _layouts: dict[int, SpanLayout] = field(default_factory=dict, init=False)
    _tensors: dict[object, tuple[Tensor, ...]] = field(default_factory=dict, init=False)
    _padded: dict[object, Any] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.bounds) - 1

    @cached_property
    def owners(self) -> Indices:
        """The window of each weight."""
        return np.repeat(np.arange(len(self)), np.diff(self.bounds))

    @torch.inference_mode(False)
    def tensors(self, like: Tensor) -> tuple[Tensor, ...]:
        """`pixels`, `weights` and `owners`, on that tensor's device and in its precision."""
        if (key := (like.dtype, like.device)) not in self._tensors:
            self._tensors[key] = (
                torch.tensor(self.pixels, device=like.device),
                torch.tensor(self.weights, dtype=like.dtype, device=like.device),
                torch.tensor(self.owners, device=like.device),
            )
        return self._tensors[key]

    @torch.inference_mode(False)
    def padded(self, like: Tensor) -> tuple[list[tuple[Tensor, Tensor]], Tensor]:
        """(windows, longest) pixels and weights of the windows of about each size, which can then
        be multiplied at once. And each window's place in them all."""
        if (key := (like.dtype, like.device)) not in self._padded:
            sizes, classes, order = np.diff(self.bounds), [], []
            for rank in np.unique(ranks := np.frexp(sizes)[1]):
                order.append(own := np.flatnonzero(ranks == rank))
                steps = np.arange(sizes[own].max())
                inside = steps < sizes[own, None]
                places = self.bounds[own, None] + steps * inside
                weights = like.new_tensor(self.weights[places] * inside)
                classes.append((torch.tensor(self.pixels[places], device=like.device), weights))
            places = np.argsort(np.concatenate(order))
            self._padded[key] = classes, torch.tensor(places, device=like.device)
        return self._padded[key]

    def sums(self, values: Tensor) -> Tensor:
        """(..., weights) → (..., windows): each window's weighted sum."""
        _, weights, owners = self.tensors(values)
        zeros = values.new_zeros(*values.shape[:-1], len(self))
        return zeros.index_add(-1, owners, values * weights)

    def layout(self, reach: int) -> SpanLayout:
        """For shifts of up to `reach` pixels. Windows that stay off the edges need no padding."""
        if reach not in self._layouts:
            self._layouts[reach] = self._laid_out(reach)
        return self._layouts[reach]

    def _laid_out(self, reach: int) -> SpanLayout:
        (height, width), (y, x) = self.grid, np.divmod(self.pixels, self.grid[1])
        clear = (reach <= x) & (x < width - reach) & (reach <= y) & (y < height - reach)
        clear &= self.pixels + reach * (width + 1) + SPAN <= height * width
        padding = 0 if clear.all() else reach
        stride = width + 2 * padding
        below = 0 if clear.all() else padding - (-SPAN // stride)
        places = (y + padding) * stride + x + padding

        begins_run = np.diff(places, prepend=-2) != 1
        begins_run[self.bounds[:-1][np.diff(self.bounds) > 0]] = True
        number = np.arange(len(places))
        lane = (number - np.maximum.accumulate(number * begins_run)) % SPAN
        span = np.cumsum(lane == 0) - 1
        spans = np.bincount(self.owners[lane == 0], minlength=len(self))
        bounds = np.r_[0, np.cumsum(-(-spans // SPANS))]
        # Each window's spans are filled up to whole blocks, with ones of no weight.
        span += (SPANS * bounds[:-1] - (np.cumsum(spans) - spans))[self.owners]
        starts = np.full(SPANS * bounds[-1], places[0] if len(places) else 0)
        starts[span[lane == 0]] = places[lane == 0]
        weights = np.zeros(len(starts) * SPAN, np.float32)
        weights[span * SPAN + lane] = self.weights
        return SpanLayout(bounds, starts.reshape(-1, SPANS), weights, (padding, below), padding)
