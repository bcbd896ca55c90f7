"""A recipe as one of its stages takes it: with that stage's changes to its terms."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from math import prod

from statreg.errors import located, unknown_name
from statreg.protocol import Family, Pooled, Shape, form_of
from statreg.recipe.model import Recipe, Term
from statreg.recipe.schema import TermSpec
from statreg.recipe.solver_schema import ChangeSpec
from statreg.registry import construct, installed


def check_changes(recipe: Recipe) -> None:
    """A family that the recipe lacks is no fault: one that extends it may have removed that."""
    known = installed().families.names()
    for number, stage in enumerate(recipe.settings.stages, start=1):
        with located(f"{recipe.name}, solver: stage {number}"):
            for pattern in (pattern for change in stage.terms for pattern in change.family):
                if not any(fnmatchcase(name, pattern) for name in known):
                    raise unknown_name("family", pattern, known, options=["plugin"])
            for term in (term for own in recipe.unselected.values() for term in own):
                if any(change.params for change in _changes_to(term, stage.terms)):
                    _family(term, _spec(term, stage.terms))


def with_changes(recipe: Recipe, changes: Sequence[ChangeSpec], shape: Shape) -> Recipe:
    """For images of that shape. Terms that no change names stay the same objects."""
    terms = {kind: list(_changed(own, changes, shape)) for kind, own in recipe.unselected.items()}
    return replace(recipe, unselected=terms)


def _changed(terms: Sequence[Term], changes: Sequence[ChangeSpec], shape: Shape) -> Iterator[Term]:
    for term in terms:
        spec = _spec(term, changes)
        if spec == term.spec:
            yield term
        elif spec.weight:
            family = _family(term, spec)
            if "index" in spec.select and family.count(shape) != term.family.count(shape):
                family = term.family  # Its entries' numbers would come to mean others.
            yield replace(term, spec=spec, family=family)


def _changes_to(term: Term, changes: Sequence[ChangeSpec]) -> list[ChangeSpec]:
    return [c for c in changes if any(fnmatchcase(term.spec.family[0], p) for p in c.family)]


def _spec(term: Term, changes: Sequence[ChangeSpec]) -> TermSpec:
    own = _changes_to(term, changes)
    params = term.spec.params | {key: value for one in own for key, value in one.params.items()}
    weight = prod((change.weight for change in own), start=term.spec.weight)
    return term.spec.model_copy(update={"params": params, "weight": weight})


def _family(term: Term, spec: TermSpec) -> Family:
    if spec.params == term.spec.params:
        return term.family
    family = construct(term.kind, spec.params)
    family = form_of(family).as_vector() if spec.summary else family
    return Pooled(family, term.placement) if term.placement else family
