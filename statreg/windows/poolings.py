"""The core's poolings: a grid, log-polar windows, and a user's own."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Annotated

import numpy as np
import torch
from pydantic import Field, FiniteFloat
from torch import Tensor

from statreg.arrays import Doubles, Flags, Indices
from statreg.errors import InputError, located
from statreg.images import checked_size, load_image, weights_array
from statreg.protocol import Labels, Pooling, Windows
from statreg.transforms import Grid

Axis = list[tuple[Indices, Doubles]]
"""For each pixel, the numbers of the windows on either side of it along one axis, and their
weights there."""

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]

_FOVEA = 1 / 32  # of the image's longer side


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


@dataclass(frozen=True)
class UniformGrid(Tapered):
    """Rows and columns of equal windows with soft edges, which sum to 1 everywhere."""

    name = "grid"

    spacing: Annotated[float, Field(ge=2, allow_inf_nan=False)] = 64
    """Pixels from one window to the next, and a window's width at half its height. It is adjusted
    so that a whole number of them fills each side."""
    overlap: Annotated[float, Field(gt=0, le=1)] = 0.5
    """The width of a window's falling edge, in spacings."""

    def labels(self, size: Grid) -> Labels:
        row, column = self._numbers(size)
        return Labels(window_row=row, window_column=column)

    def _axes(self, size: Grid) -> tuple[Axis, Axis]:
        return self._along(size[0], (-1, 1)), self._along(size[1], (1, -1))

    def _along(self, side: int, shape: tuple[int, int]) -> Axis:
        """The first and the last window stay at their full height up to the edge."""
        count = max(round(side / self.spacing), 1)
        position = ((np.arange(side) + 0.5) * count / side - 0.5).clip(0, count - 1)
        return neighbours(position.reshape(shape), self.overlap)


@dataclass(frozen=True)
class LogPolar(Tapered):
    """Rings times wedges around a fixation, as in Freeman and Simoncelli (2011)."""

    name = "log_polar"

    scaling: Annotated[float, Field(ge=0.02, le=4)] = 0.5
    """A ring's full width at half its height, over its eccentricity."""
    aspect: Annotated[float, Field(ge=0.1, le=10)] = 2.0
    """A window's length along the radius, over its width."""
    overlap: Annotated[float, Field(gt=0, le=1)] = 0.5
    """The width of a window's falling edge, in spacings of the windows."""
    fovea: Positive | None = None
    """The eccentricity from which rings are counted; by default 1/32 of the longer side."""
    fixation: tuple[FiniteFloat, FiniteFloat] | None = None
    """(x, y): right and down from the top left pixel. By default the image's centre."""
    pixels_per_degree: Positive | None = None
    """With it, `fovea` and eccentricities are in degrees, and `fixation` in degrees from the
    image's centre."""

    @property
    def _spacing(self) -> float:
        """Of the rings, in the logarithm of the eccentricity."""
        return 2 * math.asinh(self.scaling / 2)

    @property
    def _wedges(self) -> int:
        return max(round(2 * math.pi * self.aspect / self._spacing), 1)

    @property
    def _unit(self) -> float:
        return self.pixels_per_degree or 1

    def _radius(self, size: Grid) -> float:
        """Of the fovea, in pixels."""
        return _FOVEA * max(size) if self.fovea is None else self.fovea * self._unit

    def labels(self, size: Grid) -> Labels:
        ring, wedge = self._numbers(size)
        eccentricity = self._radius(size) * np.exp(ring * self._spacing) / self._unit
        angle = 360 * wedge / self._wedges
        return Labels(
            eccentricity=eccentricity.round(2), angle=angle.round(2), ring=ring, wedge=wedge
        )

    def kept_pixels(self, size: Grid) -> Flags:
        """Those around the fixation where the windows sum to less than 1."""
        return self._ring_position(size) < (1 + self.overlap) / 2

    def _sparse_windows(self, size: Grid) -> Windows:
        if self.kept_pixels(size).all():
            raise InputError(
                f"its windows cover nothing: all of the {size[1]}x{size[0]} px lie in the fovea. "
                "Give a smaller 'fovea', or a larger image."
            )
        return super()._sparse_windows(size)

    def _axes(self, size: Grid) -> tuple[Axis, Axis]:
        rings = neighbours(self._ring_position(size), self.overlap)
        turns = np.arctan2(*self._offsets(size)) / (2 * np.pi)
        wedges = neighbours(turns * self._wedges, self.overlap)
        return (
            [(ring, weights * (ring >= 1)) for ring, weights in rings],
            [(wedge % self._wedges, weights) for wedge, weights in wedges],
        )

    def _ring_position(self, size: Grid) -> Doubles:
        eccentricity = np.hypot(*self._offsets(size))
        return np.log((eccentricity / self._radius(size)).clip(min=1)) / self._spacing

    def _offsets(self, size: Grid) -> tuple[Doubles, Doubles]:
        """Of the rows and the columns from the fixation, in pixels."""
        y, x = (size[0] - 1) / 2, (size[1] - 1) / 2
        if self.fixation and self.pixels_per_degree:
            x, y = x + self.fixation[0] * self._unit, y + self.fixation[1] * self._unit
        elif self.fixation:
            x, y = self.fixation
        return np.subtract(np.arange(size[0])[:, None], y), np.subtract(np.arange(size[1])[None], x)


@dataclass(frozen=True)
class Peripheral(LogPolar):
    """Log-polar windows for an image that is seen far to the right of the fixation."""

    name = "peripheral"

    aspect: Annotated[float, Field(ge=0.1, le=10)] = 1.0
    """A window's length along the radius, over its width."""
    eccentricity: Positive = 220 / 180
    """Of the image's centre, in its longer sides, as in Long et al. (2018). A `fixation` replaces
    it."""

    def _offsets(self, size: Grid) -> tuple[Doubles, Doubles]:
        rows, columns = super()._offsets(size)
        return rows, columns + (0 if self.fixation else self.eccentricity * max(size))


@dataclass(frozen=True)
class WindowFile(Pooling):
    """Windows from a .npy array of (windows, height, width), or from the channels of an image."""

    name = "file"

    path: Path

    def windows(self, size: Grid) -> Tensor:
        weights = self._read()
        if weights.shape[1:] != tuple(size):
            raise InputError(
                f"{self.path} has windows of {weights.shape[2]}x{weights.shape[1]} px, but the "
                f"image is {size[1]}x{size[0]}. Give windows of its size."
            )
        return weights

    def _sparse_windows(self, size: Grid) -> Windows:
        weights = self.windows(size)
        with located(str(self.path)):
            return Windows(weights)

    def _read(self) -> Tensor:
        if self.path.suffix.lower() != ".npy" or not self.path.is_file():
            return load_image(self.path, alpha=False)[0]
        try:
            array = np.load(self.path, allow_pickle=False)
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"{self.path}: cannot be read ({error}). Save it again.") from None
        if getattr(array, "ndim", 0) not in (2, 3):
            raise InputError(f"{self.path} must hold one array of (windows, height, width).")
        weights = weights_array(array.reshape(-1, *array.shape[-2:]), str(self.path))
        return torch.from_numpy(weights).float()
