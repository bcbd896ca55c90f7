"""The difference of each entry, and of the groups that their labels make."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from statreg.attribution.layout import Layout
from statreg.comparisons import inference
from statreg.comparisons.inference import ROUNDING, Doubles
from statreg.comparisons.sampling import SideSample
from statreg.protocol.family import is_own_scale
from statreg.storage import Table, table_of

Flags = NDArray[np.bool_]

FAMILY, LEVEL, ORIENTATION = GROUPINGS = "family", "level", "orientation"

_WIDENING = 1.2
"""Of the spread of one image's parts, which touch, and so vary less than separate images do."""


@dataclass(frozen=True, eq=False)
class Contrast:
    """`a` minus `b`. All figures are in units of the mean of the two sides' scales."""

    a: SideSample
    b: SideSample
    layout: Layout
    significance: float

    @cached_property
    def scale(self) -> Doubles:
        return (self.a.scales + self.b.scales) / 2

    @cached_property
    def difference(self) -> Doubles:
        return (self.a.values - self.b.values) / self.scale

    @cached_property
    def noise(self) -> Doubles:
        """The standard error of the difference."""
        return self._errors[0]

    @cached_property
    def tested(self) -> Flags:
        """Not those that are zero but for rounding, or whose noise is unknown or doubtful."""
        size = np.maximum(np.abs(self.a.values), np.abs(self.b.values)) / self.scale
        tested = (size > ROUNDING) & ~self.layout.always_zero() & np.isfinite(self.noise)
        for level in self.coarse_levels:
            tested &= ~self.groups(LEVEL)[level]
        return tested

    @cached_property
    def coarse_levels(self) -> list[int]:
        """Those that the parts of a single image are too small for."""
        most = min(self.a.coarsest_level, self.b.coarsest_level)
        return [level for level in self.groups(LEVEL) if isinstance(level, int) and level > most]

    @cached_property
    def p(self) -> Doubles:
        p = inference.p_values(self.difference / self.noise, self._errors[1])
        return np.where(self.tested, p, math.nan)

    @cached_property
    def flagged(self) -> Flags:
        return self.p < self.significance

    @cached_property
    def is_energy(self) -> Flags:
        own = [is_own_scale(side.values, side.scales) for side in (self.a, self.b)]
        positive = np.minimum(self.a.values, self.b.values) >= 0
        return (own[0] | own[1]) & positive & self.layout.scale_free()

    @property
    def is_too_small(self) -> bool:
        """Whether so few units could never show that a group differs."""
        return inference.least_group_p(len(self.a.units), len(self.b.units)) >= self.significance

    def groups(self, by: str) -> dict[Any, Flags]:
        """An entry of two channels counts for the level, or the orientation, of each."""
        columns = [self._labels[key] for key in (by, f"{by}2") if key in self._labels]
        if by == FAMILY:
            return {term.name: columns[0] == term.name for term in self.layout.terms}
        values = {value for column in columns for value in column.tolist()} - {-1, "-1", ""}
        return {
            value: np.any([column == value for column in columns], axis=0)
            for value in sorted(values, key=lambda value: (isinstance(value, str), value))
        }

    def share_flagged(self, group: Flags) -> float:
        return _mean(self.flagged[group & self.tested])

    def energy(self, group: Flags) -> float:
        """The difference of the group's summed variances, over their mean."""
        own = group & self.is_energy
        a, b = self.a.values[own].sum(), self.b.values[own].sum()
        return float(2 * (a - b) / (a + b)) if a + b > 0 else math.nan

    def table(self) -> Table:
        figures = {"a": self.a.values, "b": self.b.values, "scale": self.scale}
        figures |= {name: getattr(self, name) for name in ("difference", "noise", "p", "flagged")}
        labels = {f"own_{k}" if k in figures else k: v.copy() for k, v in self._labels.items()}
        first = {key: labels[key] for key in (FAMILY, "index")}
        return Table(first | figures | labels)

    def summary(self) -> Table:
        return table_of(row for by in GROUPINGS for row in self._rows(by))

    def _rows(self, by: str) -> Iterator[dict[str, object]]:
        groups = self.groups(by)
        testable = {name: own for name, g in groups.items() if (own := g & self.tested).any()}
        p = (
            inference.group_p_values(*self._group_units, [*testable.values()])
            if testable
            else np.empty(0)
        )
        chances = dict(zip(testable, p, strict=True))
        for name, group in groups.items():
            own, chance = testable.get(name, group), float(chances.get(name, math.nan))
            yield {
                "by": by,
                "group": str(name),
                "entries": int(own.sum()),
                "difference": math.sqrt(_mean(self.difference[own] ** 2)),
                "noise": math.sqrt(_mean(self.noise[own] ** 2)),
                "flagged": self.share_flagged(group),
                "energy": self.energy(group),
                "p": chance,
                "differs": chance < self.significance,
            }

    @cached_property
    def _labels(self) -> dict[str, NDArray[Any]]:
        return dict(self.layout.labels().columns)

    @cached_property
    def _units(self) -> tuple[Doubles, Doubles]:
        return self.a.units / self.scale, self.b.units / self.scale

    @property
    def _group_units(self) -> tuple[Doubles, Doubles]:
        """Over many entries, the test would take a slight lack of spread for a difference."""
        if not self.a.members == self.b.members == 1:
            return self._units
        first, second = (x.mean(0) + _WIDENING * (x - x.mean(0)) for x in self._units)
        return first, second

    @cached_property
    def _errors(self) -> tuple[Doubles, Doubles]:
        return inference.standard_errors(*self._units)


def _mean(values: NDArray[Any]) -> float:
    return float(values.mean()) if len(values) else math.nan
