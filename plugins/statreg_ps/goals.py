"""A recipe's terms as the tables that the projection algorithm imposes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from torch import Tensor

from statreg import InputError, Problem
from statreg_ps.families import Correlations, Group
from statreg_ps.model import Model
from statreg_ps.tables import tables

Doubles = NDArray[np.float64]

_ONLY_MEASURED = ("highpass_mean", "residual_mean")


@dataclass(frozen=True, eq=False)
class Goal:
    """A table of statistics, or part of one. What the recipe leaves out is NaN, and stays as is."""

    values: Doubles
    """Its first axis is the batch."""
    normalized: bool = False
    """Whether covariances are given as correlations."""

    def __getitem__(self, index: Any) -> "Goal":
        """Of each image's table."""
        own = index if isinstance(index, tuple) else (index,)
        return Goal(self.values[:, *own], self.normalized)

    @property
    def by_plane(self) -> "Goal":
        """With the planes of all images in one axis."""
        return Goal(self.values.reshape(-1, *self.values.shape[2:]), self.normalized)

    @property
    def diagonal(self) -> "Goal":
        return Goal(self.values.diagonal(axis1=1, axis2=2))

    def __bool__(self) -> bool:
        return not np.isnan(self.values).all()

    def given(self, current: ArrayLike, units: ArrayLike = 1) -> Doubles:
        """The values to impose. Correlations are multiplied by `units`, their deviations."""
        values = self.values * np.asarray(units) if self.normalized else self.values
        return np.where(np.isnan(values), current, values)


def doubles(tensor: Tensor) -> Doubles:
    return tensor.cpu().double().numpy()


def read_goals(problems: Sequence[Problem]) -> tuple[Model, Mapping[str, Goal]]:
    """The pyramid that the terms share, with each image's colour axes; and its tables' goals."""
    models, goals = zip(*map(_goals_of, problems), strict=True)
    axes = tuple(number for model in models for number in model.covariance or ())
    stacked = {
        name: Goal(np.stack([own[name].values for own in goals]), goal.normalized)
        for name, goal in goals[0].items()
    }
    return replace(models[0], covariance=axes or None), stacked


def _goals_of(problem: Problem) -> tuple[Model, Mapping[str, Goal]]:
    """With no axis for the batch."""
    goals: dict[str, Goal] = {}
    models: dict[Model, str] = {}
    for target in problem.targets:
        family = target.family
        if not isinstance(family, Group):
            raise _refusal(target.name, "it is no Portilla-Simoncelli statistic")
        own_tables = family.tables(target.channels)
        models.setdefault(family.representation.model, target.name)
        if len(models) > 1:
            first = next(iter(models.values()))
            raise _refusal(target.name, f"its pyramid has other parameters than that of {first}")
        entries = np.full(family.count((target.channels, 1, 1)), np.nan)
        places = slice(None) if target.entries is None else target.entries
        entries[places] = target.values[0].cpu().numpy()
        normalized = isinstance(family, Correlations) and family.normalize
        imposed = False
        for name, table in own_tables.items():
            own, entries = np.split(entries, [table.count])
            goal = Goal(table.array(own), normalized)
            imposed |= bool(goal) and name not in _ONLY_MEASURED
            goals[name] = _joined(goals[name], goal, target.name) if name in goals else goal
        if not imposed:
            raise _refusal(target.name, "the algorithm has no step for a residual's mean magnitude")
    (model,) = models
    everything = tables(model.scales, model.orientations, model.width, target.channels)
    return model, {name: Goal(np.full(t.shape, np.nan)) for name, t in everything.items()} | goals


def _joined(earlier: Goal, later: Goal, term: str) -> Goal:
    """Terms may share a family, each with its own entries, to have their losses recorded apart."""
    if earlier.normalized != later.normalized or Goal(earlier.values + later.values):
        raise _refusal(term, "an earlier term has the same entries, or another 'normalize'")
    return Goal(np.fmax(earlier.values, later.values), later.normalized)


def _refusal(term: str, cause: str) -> InputError:
    return InputError(
        f"the solver ps_projection cannot project {term}: {cause}. Change or remove that term, or "
        "use the solver lbfgs."
    )
