"""Overlapping windows of one size."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from statreg.protocol import Labels
from statreg.transforms import Grid
from statreg.windows.tapered import Axis, Tapered, neighbours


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
