"""The statistics (i) to (xii), each as a table: its axes, its values and its scales."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from statreg import Labels
from statreg_ps.measuring import KURTOSIS, LAGS, MEAN, SKEWNESS, VARIANCE, Unit, places
from statreg_ps.model import NEIGHBOURS, Model

Places = NDArray[np.int64]
Axis = Sequence[Mapping[str, int | str]]
"""The attributes of each position along one axis."""

_EXTREMES = 1e6
"""An extreme rests on one pixel: a range can hold it and a gradient cannot. It gets no weight."""


@dataclass(frozen=True, eq=False)
class Table:
    """An array of statistics, given by their places in `Measured.vector`."""

    axes: Sequence[Axis]
    values: Places
    units: Sequence[Places]
    """A scale is `gain` times the product of `unit` at these places, which broadcast."""
    unit: Unit = "spread"
    gain: float = 1
    triangle: int | None = None
    """For a symmetric matrix in the last two axes, the diagonal from which entries are kept."""

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in self.axes)

    @cached_property
    def kept(self) -> NDArray[np.bool_]:
        """Which cells are entries."""
        cells = np.ones(self.shape, bool)
        return cells if self.triangle is None else np.triu(cells, self.triangle)

    @cached_property
    def count(self) -> int:
        return int(self.kept.sum())

    @property
    def is_variance(self) -> NDArray[np.bool_]:
        return self.entries(self.values == self.units[0])

    def entries(self, array: NDArray[Any]) -> NDArray[Any]:
        return np.broadcast_to(array, self.shape)[self.kept]

    def array(self, entries: NDArray[np.float64]) -> NDArray[np.float64]:
        """The inverse of `entries`. What no entry gives is NaN."""
        array = np.full(self.shape, np.nan)
        array[self.kept] = entries
        return array if self.triangle is None else np.fmax(array, array.mT)

    def attributes(self) -> list[dict[str, Any]]:
        cells = zip(product(*self.axes), self.kept.flat, strict=True)
        return [{k: v for part in cell for k, v in part.items()} for cell, kept in cells if kept]


def labels(chosen: Sequence[Table]) -> Labels:
    """Of the tables laid end to end. An attribute that does not apply to an entry is −1."""
    rows = [row for table in chosen for row in table.attributes()]
    names = list(dict.fromkeys(name for row in rows for name in row)) or ["entry"]
    return Labels(**{name: [row.get(name, -1) for row in rows] for name in names})


@lru_cache(maxsize=32)
def tables(scales: int, orientations: int, width: int, colours: int) -> Mapping[str, Table]:
    """By name. Those that colour adds are absent for grey."""
    model = Model(scales, orientations, width)
    at = places(model, colours)
    common = _marginals(at, scales, colours) | _of_bands(at, model, colours)
    return common | _of_colour(at, model) if colours > 1 else common


def _marginals(at: Mapping[str, Places], scales: int, colours: int) -> dict[str, Table]:
    """(i), and the mean magnitudes of the two residuals."""
    colour, pixels, power = _axis(colour=range(colours)), at["pixels"], at["power"]
    variance, rectified = pixels[:, VARIANCE], at["planes"][:, :, -2, MEAN]

    def of(signal: str, **attributes: int | str) -> Axis:
        return [{"signal": signal, **place, **attributes} for place in colour]

    return {
        "pixel_mean": Table(
            [of("pixels", moment="mean")], pixels[:, MEAN], [variance], "pixel_deviation"
        ),
        "pixel_variance": Table(
            [of("pixels", moment="variance")], variance, [variance] * 2, "pixel_deviation"
        ),
        "pixel_shape": _shapes([of("pixels")], pixels[:, [SKEWNESS, KURTOSIS]]),
        "pixel_extremes": Table(
            [of("pixels"), _axis(moment=["minimum", "maximum"])],
            at["extremes"],
            [variance[:, None]],
            "pixel_deviation",
            _EXTREMES,
        ),
        "lowpass_shape": _shapes([_axis(level=range(scales + 1)), of("lowpass")], at["shapes"]),
        "highpass_variance": Table([of("highpass", moment="variance")], power[0], [power[0]] * 2),
        "highpass_mean": Table([of("highpass")], rectified[0], [power[0]]),
        "residual_mean": Table([of("lowpass", level=scales)], rectified[-1], [power[-1]]),
    }


def _of_bands(at: Mapping[str, Places], model: Model, colours: int) -> dict[str, Table]:
    """(ii) to (vi) and (x), and the mean magnitudes of the bands."""
    scales, n = model.scales, colours * model.orientations
    band = _axis(colour=range(colours), orientation=range(model.orientations))
    parent = [{"part2": part, **place} for part in ("real", "imag") for place in _second(band)]
    lowpass = _axis(signal=["lowpass"], level=range(scales + 1)), _axis(colour=range(colours))
    magnitude = _axis(signal=["magnitude"], level=range(scales)), band
    same_level = [{"level": level, "level2": level} for level in range(scales)]
    next_level = [{"level": level, "level2": level + 1} for level in range(scales - 1)]
    moduli = at["planes"][:-1, :, :-2].reshape(scales, n, -1)
    own, parents = slice(n), slice(n, None)
    return {
        "lowpass_autocorrelation": _autocorrelations(lowpass, at["planes"][:, :, -1], model),
        "magnitude_autocorrelation": _autocorrelations(magnitude, moduli, model),
        "magnitude_mean": Table(magnitude, moduli[..., MEAN], [moduli[..., VARIANCE]]),
        "magnitude_cousins": _block(
            [same_level, band, _second(band)], at["magnitudes"][:-1], own, own, triangle=1
        ),
        "magnitude_parents": _block(
            [next_level, band, _second(band)], at["magnitudes"][:-2], own, parents
        ),
        "real_cousins": _block([same_level, band, _second(band)], at["phases"][:-1], own, own),
        "real_parents": _block([next_level, band, parent], at["phases"][:-2], own, parents),
    }


def _of_colour(at: Mapping[str, Places], model: Model) -> dict[str, Table]:
    """(vii) to (ix), (xi) and (xii)."""
    colour, everything = _axis(colour=range(3)), slice(None)
    band = _axis(colour=range(3), orientation=range(model.orientations))
    copy = [{**place, **shift} for place in colour for shift in _shifts(NEIGHBOURS)]
    variance, real = at["pixels"][:, VARIANCE], at["phases"][-2].diagonal()[: len(band)]
    return {
        "colour_covariance": Table(
            [colour, _second(colour)],
            at["covariance"],
            [variance[:, None], variance],
            "pixel_deviation",
            triangle=0,
        ),
        "colour_autocorrelation": _autocorrelations([colour], at["components"], model),
        "colour_shape": _shapes([colour], at["components"][:, [SKEWNESS, KURTOSIS]]),
        "residual_cousins": _block(
            [copy, _second(copy)], at["neighbours"], everything, everything, triangle=0
        ),
        "residual_parents": Table(
            [band, _second(copy)], at["coarsest"], [real[:, None], at["neighbours"].diagonal()]
        ),
    }


def _shapes(axes: Sequence[Axis], values: Places) -> Table:
    moment = _axis(moment=["skewness", "kurtosis"])
    return Table([*axes, moment], values, [values[..., 1:]] * 2, "tails")


def _autocorrelations(axes: Sequence[Axis], planes: Places, model: Model) -> Table:
    return Table([*axes, _shifts(model.lags)], planes[..., LAGS:], [planes[..., [LAGS]]] * 2)


def _block(
    axes: Sequence[Axis], matrix: Places, rows: slice, columns: slice, triangle: int | None = None
) -> Table:
    """Part of a covariance matrix."""
    variances = matrix.diagonal(axis1=-2, axis2=-1)
    units = [variances[..., rows, None], variances[..., None, columns]]
    return Table(axes, matrix[..., rows, columns], units, triangle=triangle)


def _axis(**values: Sequence[int | str]) -> Axis:
    """Every combination, the last attribute changing fastest."""
    return [dict(zip(values, cell, strict=True)) for cell in product(*values.values())]


def _second(axis: Axis) -> Axis:
    return [{f"{name}2": value for name, value in place.items()} for place in axis]


def _shifts(shifts: Sequence[tuple[int, int]]) -> Axis:
    return [{"shift_row": row, "shift_column": column} for row, column in shifts]
