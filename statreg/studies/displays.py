"""How a display turns a file's values into light. Both run from 0 to 1."""

from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from statreg.arrays import Doubles, Floats
from statreg.errors import InputError, located
from statreg.recipe import PathText, Spec
from statreg.storage import Cells, expanded, number_in, read_cells

_KNEE = 0.04045  # of sRGB's curve (IEC 61966-2-1), below which it is a line
_WHITES = 1, 100, 255, 1023, 4095, 65535
_FINE = np.linspace(0, 1, 4097)


class Display(Spec):
    """A display is `linear`, `srgb`, `{gamma: G}` or `{table: FILE}`."""

    name: Literal["linear", "srgb"] | None = None
    gamma: Annotated[float, Field(ge=0.2, le=5)] | None = None
    table: PathText | None = None
    measured: list[tuple[float, float]] = Field(default=[])
    """What the table holds, once it is `read`: (value, light)."""

    @classmethod
    def parse(cls, data: Any) -> Self:
        is_name = isinstance(data, str) and data.lower() in ("linear", "srgb")
        return super().parse({"name": data.lower()} if is_name else data)

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if sum(key is not None for key in (self.name, self.gamma, self.table)) != 1:
            raise ValueError(type(self).__doc__)
        return self

    def __str__(self) -> str:
        return self.name or (f"gamma {self.gamma:g}" if self.gamma else f"table {self.table}")

    def read(self, folder: Path) -> Self:
        """With its table, whose path starts at that folder."""
        if self.table is None:
            return self
        with located(str(file := folder / expanded(self.table))):
            measured = _measurements(read_cells(file))
        return self.model_copy(update={"table": file.name, "measured": measured})

    def light(self, values: Floats | Doubles) -> Doubles:
        own = np.clip(values, 0, 1, dtype=np.float64)
        if self.measured:
            return np.interp(own, _FINE, _curve(*self.measured))
        if self.name == "srgb":
            return np.where(own <= _KNEE, own / 12.92, ((own + 0.055) / 1.055) ** 2.4)
        return own ** (self.gamma or 1)

    def values(self, light: Floats | Doubles) -> Doubles:
        """Those that give this light, or the nearest that the display has."""
        own = np.clip(light, 0, 1, dtype=np.float64)
        if self.measured:
            return np.interp(own, _curve(*self.measured), _FINE)
        if self.name == "srgb":
            return np.where(own <= _KNEE / 12.92, own * 12.92, 1.055 * own ** (1 / 2.4) - 0.055)
        return own ** (1 / (self.gamma or 1))

    @property
    def black(self) -> float:
        """A real display's gives some light, which lowers every contrast."""
        return self.measured[0][1] if self.measured else 0


@lru_cache(maxsize=4)
def _curve(*measured: tuple[float, float]) -> Doubles:
    """Between a few measurements, straight lines would miss a power law by several percent."""
    from scipy.interpolate import PchipInterpolator

    values, light = np.transpose(measured)
    return PchipInterpolator(values, (light - light[0]) ** 0.5)(_FINE) ** 2 + light[0]


LINEAR, SRGB = Display(name="linear"), Display(name="srgb")


def _measurements(rows: Cells) -> list[tuple[float, float]]:
    """Lines of a value and its luminance, in any order and unit, below any titles."""
    points: dict[float, list[float]] = {}
    for line, cells in rows:
        numbers = [number_in(cell) for cell in cells if cell]
        if not points and np.isnan(numbers[0]):
            continue
        if len(numbers) != 2 or not np.isfinite(numbers).all() or min(numbers) < 0:
            raise InputError(
                f"line {line} should be a value and its luminance, such as 128,21.4, not "
                f"{', '.join(cells)!r:.40}."
            )
        points.setdefault(numbers[0], []).append(numbers[1])
    values = sorted(points)
    if len(values) < 5 or values[0] or values[-1] not in _WHITES:
        raise InputError(
            "it should have the luminances of five values or more, from 0 for black to 1, 100, "
            "255, 1023, 4095 or 65535 for white. Put the values into the first of two columns."
        )
    light = np.array([np.mean(points[value]) for value in values])
    if len(falls := np.flatnonzero(np.diff(light) < 0)) or light[0] == light[-1]:
        place = falls[0] if len(falls) else 0
        raise InputError(
            f"the luminance does not rise from the value {values[place]:g} to "
            f"{values[place + 1]:g}. Measure those again, or leave one out."
        )
    return [(v / values[-1], float(own / light[-1])) for v, own in zip(values, light, strict=True)]
