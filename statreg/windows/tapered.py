"""Windows that are a product of two flat-topped raised cosines (Freeman and Simoncelli 2011)."""

from abc import abstractmethod
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from statreg.images import checked_size
from statreg.protocol import Pooling, Windows
from statreg.transforms import Grid

Doubles = NDArray[np.float64]
Indices = NDArray[np.int64]
Axis = list[tuple[Indices, Doubles]]
"""For each pixel, the numbers of the windows on either side of it along one axis, and their
weights there."""


def profile(x: Doubles, overlap: float) -> Doubles:
    """1 up to |x| = (1 − overlap)/2 and 0 from (1 + overlap)/2. Copies 1 apart sum to 1."""
    falling = (np.abs(x) - (1 - overlap) / 2) / overlap
    return np.cos(np.pi / 2 * falling.clip(min=0)) ** 2 * (falling < 1 - 1e-9)


def neighbours(x: Doubles, overlap: float) -> Axis:
    """For windows that are centred on the whole numbers."""
    below = np.floor(x).astype(np.int64)
    return [(number, profile(x - number, overlap)) for number in (below, below + 1)]


class Tapered(Pooling):
    @abstractmethod
    def _axes(self, size: Grid) -> tuple[Axis, Axis]:
        """Their arrays broadcast to that size."""

    def windows(self, size: Grid) -> Tensor:
        return self._sparse_windows(checked_size(size))._dense()

    def _sparse_windows(self, size: Grid) -> Windows:
        return _laid_out(self, size)[0]

    def _numbers(self, size: Grid) -> tuple[Indices, Indices]:
        """Of each window, along the two axes."""
        return _laid_out(self, checked_size(size))[1]


@lru_cache(maxsize=2)
def _laid_out(pooling: Tapered, size: Grid) -> tuple[Windows, tuple[Indices, Indices]]:
    """Those that cover any pixel, in the order of their two numbers."""
    from scipy.sparse import csr_array

    parts = []
    for (first, one), (second, other) in product(*pooling._axes(size)):
        pixels = np.flatnonzero(weights := np.broadcast_to(one * other, size))
        numbers = (np.broadcast_to(own, size).ravel()[pixels] for own in (first, second))
        parts.append((*numbers, pixels, weights.ravel()[pixels]))
    first, second, pixels, weights = map(np.concatenate, zip(*parts, strict=True))
    stride = second.max(initial=0) + 1
    codes, window = np.unique(first * stride + second, return_inverse=True)
    matrix = csr_array((weights, (window, pixels)), (len(codes), size[0] * size[1]))
    return Windows._of(matrix, size), np.divmod(codes, stride)
