"""A checked recipe, and the terms that it comes to for one shape of image."""

from collections import Counter
from collections.abc import Container, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from statreg.errors import InputError, located
from statreg.protocol import Distance, Family, Labels, Shape, Solver
from statreg.recipe.schema import SolverSpec, TermSpec
from statreg.recipe.selection import select_entries


@dataclass(frozen=True, eq=False)
class Term:
    """One family's part in a loss."""

    name: str
    spec: TermSpec
    family: Family
    distance: Distance
    entries: NDArray[np.int64] | None
    """The selected entries, or None for all."""

    def count(self, shape: Shape) -> int:
        return self.family.count(shape) if self.entries is None else len(self.entries)

    def labels(self, shape: Shape) -> Labels:
        labels = _checked_labels(self.family, shape)
        return labels if self.entries is None else labels[self.entries]


@dataclass(frozen=True)
class Clause:
    """One item under `terms`, which may name many families."""

    origin: str
    spec: TermSpec
    families: tuple[Family, ...]
    distance: Distance

    def applies(self, shape: Shape) -> bool:
        return self.spec.when in (None, _kind(shape))

    def terms(self, shape: Shape, replaced: Container[str]) -> Iterator[Term]:
        """The terms that have entries, apart from those of the `replaced` families."""
        if self.spec.weight == 0 or all(family.name in replaced for family in self.families):
            return
        with located(self.origin):
            chosen: list[NDArray[np.int64] | None] = [None] * len(self.families)
            if self.spec.select:
                labels = [_checked_labels(family, shape) for family in self.families]
                chosen[:] = select_entries(self.spec.select, labels)
            for family, entries in zip(self.families, chosen, strict=True):
                term = Term(family.name, self.spec, family, self.distance, entries)
                if family.name not in replaced and term.count(shape):
                    yield term


@dataclass(frozen=True)
class Recipe:
    """Clauses in layers, one layer per file, the inherited ones first."""

    name: str
    layers: tuple[tuple[Clause, ...], ...]
    solver: Solver
    settings: SolverSpec

    def terms(self, shape: Shape) -> list[Term]:
        """One term per family. A later layer's terms for a family replace an earlier layer's."""
        layers = [[clause for clause in layer if clause.applies(shape)] for layer in self.layers]
        terms: list[Term] = []
        seen: Counter[str] = Counter()
        for depth, layer in enumerate(layers, start=1):
            later = [clause for clauses in layers[depth:] for clause in clauses]
            replaced = {family.name for clause in later for family in clause.families}
            for term in (term for clause in layer for term in clause.terms(shape, replaced)):
                seen[term.name] += 1
                repeat = f"#{seen[term.name]}" if seen[term.name] > 1 else ""
                terms.append(replace(term, name=term.name + repeat))
        if not terms:
            raise InputError(
                f"{self.name}: no term applies to a {_kind(shape)} image. Add one to 'terms'."
            )
        return terms

    def counts(self, size: tuple[int, int]) -> dict[str, dict[str, int]]:
        """{"grey" or "colour": {term name: entries}}, for the kinds of image that it can take."""
        counts, errors = {}, []
        for shape in ((1, *size), (3, *size)):
            try:
                counts[_kind(shape)] = {term.name: term.count(shape) for term in self.terms(shape)}
            except InputError as error:
                errors.append(error)
        if not counts:
            raise errors[-1]
        return counts


def _kind(shape: Shape) -> str:
    return "grey" if shape[0] == 1 else "colour"


def _checked_labels(family: Family, shape: Shape) -> Labels:
    labels = family.labels(shape)
    if not isinstance(labels, Labels) or len(labels) != family.count(shape):
        raise InputError(
            f"{family.name}: labels must return statreg.Labels with {family.count(shape)} "
            f"entries, as count says, not {labels!r:.60}. Mend the family."
        )
    return labels
