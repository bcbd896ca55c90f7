"""How the terms of a recipe and of those that it extends come together."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from statreg.errors import located, unknown_name
from statreg.recipe.schema import TermSpec


@dataclass(frozen=True)
class Clause:
    """What a recipe says about one family."""

    family: str
    spec: TermSpec
    origin: str
    """The term that last changed it."""
    selector: str
    """The term that gave its `select`."""


def merge(layers: Iterable[Sequence[tuple[str, TermSpec]]], known: Sequence[str]) -> list[Clause]:
    """The clauses of (origin, term) lists, one list per file, the oldest first.

    A term changes the inherited clause of each family that it names, and adds a clause for any
    other. A weight of 0 removes the family.
    """
    clauses: list[Clause] = []
    for layer in layers:
        inherited = {clause.family for clause in clauses}
        for origin, spec in layer:
            with located(origin):
                names = dict.fromkeys(_named_families(spec, inherited, known))
            clauses = [
                _changed(c, spec, origin) if c.family in names.keys() & inherited else c
                for c in clauses
            ]
            clauses += [
                Clause(name, spec, origin, origin) for name in names if name not in inherited
            ]
            if spec.weight == 0:
                clauses = [clause for clause in clauses if clause.family not in names]
                inherited -= names.keys()
    return clauses


def _named_families(spec: TermSpec, inherited: set[str], known: Sequence[str]) -> Iterator[str]:
    """A glob that changes inherited families brings in no new ones."""
    changes = spec.model_fields_set - {"family", "when"}
    for pattern in spec.family:
        names = [name for name in known if fnmatchcase(name, pattern)]
        if not names:
            raise unknown_name("family", pattern, known)
        present = [name for name in names if name in inherited]
        yield from present if changes and present else names


def _changed(clause: Clause, heir: TermSpec, origin: str) -> Clause:
    given = {key: getattr(heir, key) for key in heir.model_fields_set}
    spec = clause.spec.model_copy(update={**given, "params": clause.spec.params | heir.params})
    return replace(
        clause, spec=spec, origin=origin, selector=origin if "select" in given else clause.selector
    )
