"""A recipe as one long vector: which entry stands where, and what its family says about it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from statreg.arrays import Flags, Indices
from statreg.attribution.results import FAMILY, Entries, RankedTerm
from statreg.errors import InputError, unknown_name
from statreg.protocol import Family, Labels, Shape
from statreg.recipe import Code, Recipe, Term, code_of, load_recipe, revised
from statreg.storage import content_digests

_MOST_GROUPS = 64
_NO_VALUE = "(none)"


@dataclass(frozen=True, eq=False)
class Layout:
    """The terms of a recipe at one shape, with point clouds replaced by their summaries."""

    recipe: Recipe
    shape: Shape
    terms: Sequence[Term]

    @classmethod
    def of(cls, recipe: Recipe, shape: Shape) -> Self:
        written = [_as_vector(term.tied_to(shape), shape) for term in recipe.terms(shape)]
        return cls(recipe, shape, load_recipe({"terms": written}).terms(shape))

    @property
    def counts(self) -> list[int]:
        return [term.count(self.shape) for term in self.terms]

    def ranked_terms(self) -> list[RankedTerm]:
        return [
            RankedTerm(name=vector.name, original=original.written(), vector=vector.written())
            for original, vector in zip(self.recipe.terms(self.shape), self.terms, strict=True)
        ]

    def entries(self, ranked: Flags) -> Entries:
        owners = np.repeat(np.arange(len(self.terms)), self.counts)
        index = np.concatenate([term.index(self.shape) for term in self.terms])
        return Entries(owners, index, self._grey_index(), self.anchors(), ranked)

    def labels(self) -> Labels:
        """With `family` and `index`. Where a family lacks an attribute it is −1, False or empty."""
        tables = [
            {
                **term.labels(self.shape).columns,
                "family": np.full(count, term.name),
                "index": term.index(self.shape),
            }
            for term, count in zip(self.terms, self.counts, strict=True)
        ]
        columns = {}
        for name in dict.fromkeys(["family", "index", *(name for own in tables for name in own)]):
            kind = next(own[name].dtype.kind for own in tables if name in own)
            blank = {"U": "", "b": False}.get(kind, -1)
            columns[name] = np.concatenate(
                [
                    own.get(name, np.full(n, blank))
                    for own, n in zip(tables, self.counts, strict=True)
                ]
            )
        return Labels(**columns)

    def dependencies(self) -> list[object]:
        """Plain data that changes with the code and the files that the terms depend on."""
        files = sorted(d for term in self.terms for f in term.files for d in content_digests(f))
        return [revised(self.code()), files]

    def code(self) -> Code:
        return code_of(kind for term in self.terms for kind in term.classes)

    def anchors(self) -> Flags:
        return np.concatenate([self._anchors(term)[term.index(self.shape)] for term in self.terms])

    def always_zero(self) -> Flags:
        """As the labels say."""
        columns = (term.labels(self.shape).columns for term in self.terms)
        marks = zip(columns, self.counts, strict=True)
        return np.concatenate([own.get("always_zero", np.zeros(n)) for own, n in marks]) == 1

    def scale_free(self) -> Flags:
        """Where the family gives the scale. The default one is only a norm of the whole vector."""
        return np.repeat([term.family._defines_scale() for term in self.terms], self.counts)

    def grouped(self, by: str) -> tuple[list[str], Indices]:
        """The names of the groups, and each entry's among them.

        An entry of two channels belongs to the unordered pair of their values.
        """
        if by == FAMILY:
            return [t.name for t in self.terms], np.repeat(np.arange(len(self.terms)), self.counts)
        tables = [term.labels(self.shape).columns for term in self.terms]
        if not any(by in table for table in tables):
            raise unknown_name("attribute", by, {FAMILY, *(name for t in tables for name in t)})
        members = [
            key
            for table, count in zip(tables, self.counts, strict=True)
            for key in (_values(table, by) if by in table else [()] * count)
        ]
        keys = sorted(set(members), key=lambda key: (not key, list(map(_sortable, key))))
        if len(keys) > _MOST_GROUPS:
            raise InputError(
                f"the attribute {by!r} has {len(keys)} values or pairs of them, and at most "
                f"{_MOST_GROUPS} can be ranked against each other. Group by another."
            )
        numbers = {key: number for number, key in enumerate(keys)}
        names = [" & ".join(map(str, key)) or _NO_VALUE for key in keys]
        return names, np.array([numbers[key] for key in members])

    def _anchors(self, term: Term) -> Flags:
        mask, count = np.asarray(term.family.anchor_mask(self.shape)), term.family.count(self.shape)
        if mask.shape != (count,) or mask.dtype != bool:
            raise InputError(
                f"{term.name}: anchor_mask must return {count} booleans, as count says, not "
                f"{mask.dtype} of shape {mask.shape}. Mend the family."
            )
        return mask

    def _grey_index(self) -> Indices:
        """All −1 unless every family that the recipe has for grey can be matched label by label."""
        grey, none = (1, *self.shape[1:]), np.full(sum(self.counts), -1)
        if self.shape == grey:
            return none
        try:
            twins = {term.name: term for term in Layout.of(self.recipe, grey).terms}
        except InputError:
            return none
        found = []
        for term, count in zip(self.terms, self.counts, strict=True):
            if (twin := twins.pop(term.name, None)) is None:
                found += [-1] * count
                continue
            unlabelled = type(term.family).labels is Family.labels and twin.count(grey) != count
            if unlabelled or twin.spec.params != term.spec.params:
                return none
            own, theirs = term.labels(self.shape).columns, twin.labels(grey).columns
            shared = [name for name in own if name in theirs]
            index = twin.index(grey).tolist()
            places = dict(zip(_rows([theirs[name] for name in shared]), index, strict=True))
            found += [places.get(row, -1) for row in _rows([own[name] for name in shared])]
        return none if twins else np.array(found)


def _rows(columns: Sequence[NDArray[Any]]) -> list[tuple[Any, ...]]:
    return list(zip(*(column.tolist() for column in columns), strict=True))


def _values(table: Mapping[str, NDArray[Any]], by: str) -> list[tuple[Any, ...]]:
    """Of each entry's channels, sorted. Of a pair's, −1 means that the attribute does not apply."""
    if f"{by}2" not in table:
        return _rows([table[by]])
    pairs = _rows([table[by], table[f"{by}2"]])
    return [tuple(sorted(set(pair) - {-1}, key=_sortable)) for pair in pairs]


def _sortable(value: Any) -> tuple[bool, Any]:
    return isinstance(value, str), value


def _as_vector(term: Term, shape: Shape) -> dict[str, Any]:
    written = term.written()
    if not term.form.is_vector:
        written.pop("distance", None)
        written["summary"] = True
        if term.entries is not None:
            written["select"] = term.form.vector_entries(shape, term.entries).tolist()
    return written
