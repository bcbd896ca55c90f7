"""The difference of each entry, and of the groups that their labels make."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from statreg.arrays import Doubles, Flags
from statreg.attribution import Layout
from statreg.protocol import is_own_scale
from statreg.storage import Table, table_of
from statreg.studies.comparisons.cells import understatement
from statreg.studies.comparisons.sampling import SideSample
from statreg.verdicts import ROUNDING, SMALL, Verdict, p_values, sets

FAMILY, LEVEL, ORIENTATION = GROUPINGS = "family", "level", "orientation"

_LEAST_GROWTH = 1.5  # of the number of images, that is worth asking for
_WIDENING = 1.1
"""Of the spread of cells, in the test of a group. They touch, and over many entries that slight
dependence would add up to a difference."""


@dataclass(frozen=True, eq=False)
class Contrast:
    """`a` minus `b`. All figures are in units of the mean of the two sides' scales."""

    a: SideSample
    b: SideSample
    layout: Layout
    significance: float

    @property
    def sides(self) -> tuple[SideSample, SideSample]:
        return self.a, self.b

    @cached_property
    def scale(self) -> Doubles:
        """A constant image has none of its own."""
        return np.mean([s.scales for s in self.sides if s.varies] or [self.a.scales], axis=0)

    @cached_property
    def difference(self) -> Doubles:
        return (self.a.values - self.b.values) / self.scale

    @cached_property
    def noise(self) -> Doubles:
        """The standard error of the difference."""
        return self._errors[0]

    @cached_property
    def effect(self) -> Doubles:
        """The difference over the deviation between units."""
        return np.where(self.tested, sets.effects(*self._units), math.nan)

    @cached_property
    def tested(self) -> Flags:
        """Not those that are zero but for rounding, or whose noise is unknown or doubtful."""
        size = np.maximum(np.abs(self.a.values), np.abs(self.b.values)) / self.scale
        known = np.isfinite(self.a.units).all(0) & np.isfinite(self.b.units).all(0)
        tested = (size > ROUNDING) & ~self.layout.always_zero() & known
        for level in self.coarse_levels:
            tested &= ~self.groups(LEVEL)[level]
        return tested

    @cached_property
    def coarse_levels(self) -> list[int]:
        """Those that the cells of a single image are too small for."""
        most = min(side.cells.coarsest_level if side.cells else math.inf for side in self.sides)
        return [level for level in self.groups(LEVEL) if isinstance(level, int) and level > most]

    @cached_property
    def p(self) -> Doubles:
        p = p_values(self._gap / self.noise, self._errors[1])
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
        return sets.least_group_p(len(self.a.units), len(self.b.units)) >= self.significance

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

    def energy_p(self, group: Flags) -> float:
        """Of that difference."""
        if not (own := group & self.is_energy & self.tested).any():
            return math.nan
        shares = self.scale[own, None] / self.scale[own].sum()
        first, second = (x[:, own] @ shares for x in self._units)
        errors, freedom = sets.standard_errors(first, second)
        return float(p_values((first.mean() - second.mean()) / errors, freedom)[0])

    def table(self) -> Table:
        figures = {"a": self.a.values, "b": self.b.values, "scale": self.scale}
        names = "difference", "noise", "p", "flagged", "effect"
        figures |= {name: getattr(self, name) for name in names}
        labels = {f"own_{k}" if k in figures else k: v.copy() for k, v in self._labels.items()}
        first = {key: labels[key] for key in (FAMILY, "index")}
        return Table(first | figures | labels)

    @cached_property
    def verdicts(self) -> dict[str, dict[Any, Verdict]]:
        """By each grouping, and by each of its groups."""
        return {by: dict(self._verdicts(self.groups(by))) for by in GROUPINGS}

    def summary(self) -> Table:
        return table_of(row for by in GROUPINGS for row in self._rows(by))

    def _verdicts(self, groups: dict[Any, Flags]) -> Iterator[tuple[Any, Verdict]]:
        testable = {name: own for name, g in groups.items() if (own := g & self.tested).any()}
        first, second = (x[:, self.tested] for x in self._widened(_WIDENING if self.a.cells else 1))
        chances: dict[Any, float] = {}
        if testable and not self.is_too_small:
            p = sets.group_p_values(first, second, [own[self.tested] for own in testable.values()])
            chances = dict(zip(testable, p.tolist(), strict=True))
        least = sets.least_units(self.significance)
        have = 2 / sum(1 / side.members for side in self.sides)
        for name, group in groups.items():
            size = _root_mean_square(self.difference[testable.get(name, group)])
            most, needed = math.nan, least
            if name in testable:
                own = testable[name][self.tested]
                most = size + sets.greatest_error(first[:, own], second[:, own])
            if name in chances:
                # All but the signal shrinks, until that shows or the bound is small.
                noise = _root_mean_square(self.noise[testable[name]])
                signal = math.sqrt(max(size**2 - noise**2, 0))
                times = ((most - signal) / max(signal, SMALL - signal)) ** 2
                needed = max(least, math.ceil(have * max(times, _LEAST_GROWTH)))
            p_of_group = chances.get(name, math.nan)
            yield name, Verdict(size, most, p_of_group, SMALL, needed, self.significance)

    def _rows(self, by: str) -> Iterator[dict[str, object]]:
        for name, group in self.groups(by).items():
            verdict, tested = self.verdicts[by][name], group & self.tested
            own = tested if tested.any() else group
            units = (x[:, own] for x in self._units)
            yield {
                "by": by,
                "group": str(name),
                "entries": int(own.sum()),
                "difference": verdict.size,
                "noise": _root_mean_square(self.noise[own]),
                "flagged": self.share_flagged(group),
                "energy": self.energy(group),
                "p": verdict.p,
                "differs": verdict.differs,
                "verdict": verdict.kind,
                "at_most": verdict.most,
                "effect": sets.joint_effect(*units) if tested.any() else math.nan,
            }

    @cached_property
    def _labels(self) -> dict[str, NDArray[Any]]:
        return dict(self.layout.labels().columns)

    @cached_property
    def _gap(self) -> Doubles:
        """The part of the difference that the units show too.

        The rest comes from an image's edges or size, or from changes over more than a cell.
        """
        own = (self.a.units.mean(0) - self.b.units.mean(0)) / self.scale
        return np.median([own, self.difference, np.zeros_like(own)], axis=0)

    @cached_property
    def _units(self) -> tuple[Doubles, Doubles]:
        return self._widened(1)

    def _widened(self, factor: float) -> tuple[Doubles, Doubles]:
        """The units, `_gap` apart, and with the spread that the difference's noise calls for."""
        spread = factor * np.sqrt(self._understatement) / self.scale
        first, second = (spread * (side.units - side.units.mean(0)) for side in self.sides)
        return first + self._gap / 2, second - self._gap / 2

    @cached_property
    def _understatement(self) -> Doubles | float:
        """How many times the variance between units falls short."""
        if self.a.cells and self.b.cells:
            families = [own for g in self.groups(FAMILY).values() if (own := g & self.tested).any()]
            return understatement([self.a.cells, self.b.cells], families)
        few, many = sorted(self.sides, key=lambda side: side.members)
        return max(many.area / few.area, 1) if few.members == 1 else 1

    @cached_property
    def _errors(self) -> tuple[Doubles, Doubles]:
        return sets.standard_errors(*self._units)


def _root_mean_square(values: Doubles) -> float:
    return math.sqrt(_mean(values**2))


def _mean(values: NDArray[Any]) -> float:
    return float(values.mean()) if len(values) else math.nan
