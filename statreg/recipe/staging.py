"""A recipe as one of its stages takes it: with that stage's changes to its terms."""

import glob
import inspect
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from math import prod
from typing import Any

from statreg.errors import located
from statreg.protocol import Family, Shape, form_of
from statreg.recipe.model import Recipe, Term, kind_of
from statreg.recipe.registry.discovery import installed
from statreg.recipe.registry.parameters import construct
from statreg.recipe.schema import TermSpec
from statreg.recipe.solver_schema import ChangeSpec, SolverSpec
from statreg.windows import Pooled


def check_changes(recipe: Recipe) -> None:
    """A family that the recipe lacks is no fault: one that extends it may have removed that."""
    families = installed().families
    for number, stage in enumerate(recipe.settings.stages, start=1):
        with located(f"{recipe.name}, solver: stage {number}"):
            for change in stage.terms:
                kinds = [families[name] for name in families.matching(change.family)]
                if unknown := change.params.keys() - {
                    k for one in kinds for k in _taken(one, change)
                }:
                    construct(kinds[0], dict.fromkeys(unknown))  # It raises, and names the repair.
            for term in (term for own in recipe.unselected.values() for term in own):
                _family(term, _spec(term, stage.terms))


def overridden_by(children: Sequence[TermSpec], settings: SolverSpec) -> SolverSpec:
    """Inherited stages do not change a parameter that a later file's terms have set."""
    families = installed().families
    pinned = {
        (name, key) for h in children for name in families.matching(h.family) for key in h.params
    }

    def without_pinned(change: ChangeSpec) -> Iterator[ChangeSpec]:
        names = families.matching(change.family)
        if not any((name, key) in pinned for name in names for key in change.params):
            yield change
            return
        for name in names:
            taken = _taken(families[name], change)
            params = {key: value for key, value in taken.items() if (name, key) not in pinned}
            yield change.model_copy(update={"family": [glob.escape(name)], "params": params})

    stages = [
        stage.model_copy(update={"terms": [own for c in stage.terms for own in without_pinned(c)]})
        for stage in settings.stages
    ]
    return settings.model_copy(update={"stages": stages})


def with_changes(recipe: Recipe, changes: Sequence[ChangeSpec], shape: Shape) -> Recipe:
    """For images of that shape. Terms that no change names stay the same objects."""
    terms = list(_changed(recipe.unselected[kind_of(shape)], changes, shape))
    return replace(recipe, unselected={**recipe.unselected, kind_of(shape): terms})


def _changed(terms: Sequence[Term], changes: Sequence[ChangeSpec], shape: Shape) -> Iterator[Term]:
    for term in terms:
        spec = _spec(term, changes)
        if spec == term.spec:
            yield term
        elif spec.weight:
            family = _family(term, spec)
            if spec.select and family.count(shape) != term.family.count(shape):
                family = term.family  # The selection would come to mean other entries.
            yield replace(term, spec=spec, family=family)


def _taken(kind: type[Family], change: ChangeSpec) -> dict[str, Any]:
    """A glob may also match a plugin's family, which has other parameters."""
    return {k: v for k, v in change.params.items() if k in inspect.signature(kind).parameters}


def _changes_to(term: Term, changes: Sequence[ChangeSpec]) -> list[ChangeSpec]:
    return [c for c in changes if any(fnmatchcase(term.spec.family[0], p) for p in c.family)]


def _spec(term: Term, changes: Sequence[ChangeSpec]) -> TermSpec:
    own = _changes_to(term, changes)
    params = term.spec.params | {
        key: value for one in own for key, value in _taken(term.kind, one).items()
    }
    weight = prod((change.weight for change in own), start=term.spec.weight)
    return term.spec.model_copy(update={"params": params, "weight": weight})


def _family(term: Term, spec: TermSpec) -> Family:
    if spec.params == term.spec.params:
        return term.family
    family = construct(term.kind, spec.params)
    family = form_of(family).as_vector() if spec.summary else family
    return Pooled(family, term.placement) if term.placement else family
