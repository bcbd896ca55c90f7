"""Windows that grow with their distance from the fixation, as receptive fields do."""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, FiniteFloat

from statreg.errors import InputError
from statreg.protocol import Labels, Windows
from statreg.transforms import Grid
from statreg.windows.tapered import Axis, Doubles, Tapered, neighbours

Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]

_FOVEA = 1 / 32  # of the image's longer side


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

    def kept_pixels(self, size: Grid) -> NDArray[np.bool_]:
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
