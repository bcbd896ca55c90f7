"""Weights over an image's pixels, in which statistics are taken: pooling windows, or a mask."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor

from statreg.errors import InputError
from statreg.images import weights_array
from statreg.kernels import ShiftedProducts, SparseWeights, WindowedProducts, windowed_moments
from statreg.transforms import Grid, cell_overlaps, depth_inside

_LEAST_KEPT = 0.85
"""Of a mask's weight, however far the filters reach. To lose more costs more than the filling."""
_MEANS = WindowedProducts(np.empty((0, 4), np.int64), centred=False)


class Windows:
    """Some windows w ≥ 0 over an image. Each replaces a mean over pixels by Σ w · (…) / Σ w.

    A family's `compute_pooled` is given them. Its maps may lie on a coarser grid than the image,
    with sample (0, 0) at pixel (0, 0): each sample then has the weight of the pixels nearest to it.

    A method's `reach` is how far the filters behind the maps see, in pixels of the image. A mask is
    shrunk by that much, but by at most 15% of its area. It makes no difference to pooling windows.

    Args:
        weights: (windows, height, width).

    Raises:
        InputError: They have another shape, a weight is negative, or a window covers nothing.

    Examples:
        >>> halves = torch.tensor([[[1.0, 1, 0, 0]], [[0, 0, 1, 1]]])
        >>> statreg.Windows(halves).mean(torch.tensor([[[[1.0, 3, 5, 9]]]])).tolist()
        [[[2.0], [7.0]]]
    """

    def __init__(self, weights: Tensor | ArrayLike) -> None:
        from scipy.sparse import csr_array

        array = weights_array(weights, "the windows")
        if array.ndim != 3 or not array.size:
            raise InputError(
                f"the windows must have shape (windows, height, width), not {array.shape}."
            )
        self._take(csr_array(array.reshape(len(array), -1)), array.shape[1:])
        if len(empty := np.flatnonzero(self.areas == 0)):
            raise InputError(
                f"{len(empty)} of the {len(self)} windows cover no pixel, the first being number "
                f"{empty[0]}. Leave those out."
            )

    @property
    def size(self) -> Grid:
        """(height, width) of the image."""
        return self._size

    def __len__(self) -> int:
        return self._matrix.shape[0]

    @cached_property
    def areas(self) -> NDArray[np.float64]:
        """Each window's Σ w."""
        return self._matrix.sum(axis=1)

    def mean(self, maps: Tensor, reach: float = 0) -> Tensor:
        """Average maps in each window.

        Args:
            maps: (batch, ..., height, width)
            reach: Of their filters.

        Returns:
            (batch, windows, ...)
        """
        planes = maps.reshape(len(maps), -1, *maps.shape[-2:])
        means, _ = _MEANS(planes, self._on(planes, reach))
        return means.reshape(len(maps), len(self), *maps.shape[1:-2])

    def moments(self, maps: Tensor, reach: float = 0) -> Tensor:
        """Describe the distribution of each map in each window.

        Args:
            maps: (batch, ..., height, width)
            reach: Of their filters.

        Returns:
            (batch, windows, ..., 6) of mean, variance, skewness, kurtosis, and the least and
            greatest value where w > 0. A constant has a Gaussian's skewness and kurtosis, 0 and 3.
        """
        moments = windowed_moments(maps.flatten(-2).flatten(0, -2), self._on(maps, reach))
        return moments.unflatten(0, maps.shape[:-2]).movedim(-2, 1)

    def products(
        self, channels: Tensor, entries: ShiftedProducts, reach: ArrayLike = 0
    ) -> tuple[Tensor, Tensor]:
        """Take many means of products at once, by a compiled kernel.

        The window weighs the place of the first factor, and gives the means that centre both.

        Args:
            channels: (batch, channels, height, width)
            entries: Which products, at which shifts.
            reach: One number, or one for each entry.

        Returns:
            (batch, windows, entries), and the (batch, windows, channels) means at the least reach.
        """
        weights = partial(self._on, channels)
        return entries._in_windows(channels, weights, reach if self._is_mask else 0)

    def split(self, maps: Tensor, reach: float = 0) -> Iterator[tuple[Tensor, Tensor]]:
        """Give each window's samples, for a statistic that is no mean.

        Args:
            maps: (..., height, width)
            reach: Of their filters.

        Returns:
            For each window, the (..., samples) values where w > 0, and their (samples,) weights,
            which sum to 1.
        """
        own = self._on(maps, reach)
        (pixels, weights, _), sizes = own.tensors(maps), np.diff(own.bounds).tolist()
        samples = maps.flatten(-2).index_select(-1, pixels)
        return zip(samples.split(sizes, -1), weights.split(sizes), strict=True)

    # For the core.

    @classmethod
    def _of(cls, matrix: Any, size: Grid, *, is_mask: bool = False) -> Self:
        """From a sparse (windows, pixels) matrix."""
        windows = cls.__new__(cls)
        windows._take(matrix, size)
        windows._is_mask = is_mask
        return windows

    def _take(self, matrix: Any, size: tuple[int, ...]) -> None:
        self._matrix, self._size, self._is_mask = matrix.tocsr(), (size[0], size[1]), False
        self._grids: dict[tuple[Grid, float, int], SparseWeights] = {}

    def _dense(self) -> Tensor:
        return torch.from_numpy(self._matrix.astype(np.float32).toarray()).view(-1, *self.size)

    def _mapped(self, rows: Any, columns: Any) -> "Windows":
        """Through a sparse (old side, new side) matrix for each axis."""
        from scipy.sparse import kron

        size = rows.shape[1], columns.shape[1]
        return Windows._of(self._matrix @ kron(rows, columns, "csr"), size)

    def _resampled(self, grid: Grid) -> "Windows":
        """Their areas stay."""
        return self if grid == self.size else self._mapped(*map(cell_overlaps, self.size, grid))

    def _times(self, weights: NDArray[Any]) -> "Windows":
        matrix = self._matrix.copy()
        matrix.data *= weights.flat[matrix.indices]
        matrix.eliminate_zeros()
        return Windows._of(matrix, self.size)

    @cached_property
    def _depths(self) -> tuple[NDArray[np.float64], float]:
        """Of each pixel in the mask, and the greatest that leaves enough of it."""
        weights = self._matrix.toarray().reshape(self.size)
        if weights.all():
            return np.full(self.size, np.inf), np.inf
        depths = depth_inside(weights > 0)
        least = np.quantile(depths, 1 - _LEAST_KEPT, weights=weights, method="inverted_cdf")
        return depths, float(least)

    def _on(self, maps: Tensor, reach: float, margin: int = 0) -> SparseWeights:
        """On the grid of the maps, without `margin` samples along each edge."""
        if not maps.is_floating_point():
            raise TypeError(f"windows take maps of real floats, not of {maps.dtype}")
        grid = maps.shape[-2], maps.shape[-1]
        reach = min(reach, self._depths[1]) if self._is_mask and reach else 0
        if (key := (grid, reach, margin)) not in self._grids:
            own = (self._times(self._depths[0] >= reach) if reach else self)._resampled(grid)
            if margin:
                own = own._times(np.pad(np.ones(np.subtract(grid, 2 * margin)), margin))
            matrix = own._matrix.sorted_indices()
            weights = matrix.data / np.repeat(own.areas, np.diff(matrix.indptr))
            bounds, pixels = (array.astype(np.int64) for array in (matrix.indptr, matrix.indices))
            self._grids[key] = SparseWeights(grid, bounds, pixels, weights)
        return self._grids[key]
