"""A checked recipe, and the terms that it comes to for one shape of image."""

import glob
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_jsonable_python

from statreg.arrays import Indices
from statreg.errors import InputError, located
from statreg.protocol import Distance, Family, Form, Labels, Shape, Solver, form_of
from statreg.recipe.omissions import Omission
from statreg.recipe.pooling_keys import pooling_files, same_fingerprint
from statreg.recipe.registry.code import Code, code_of
from statreg.recipe.registry.discovery import installed
from statreg.recipe.registry.parameters import named_files
from statreg.recipe.schema import TermSpec
from statreg.recipe.selection import select_entries
from statreg.recipe.solver_schema import SolverSpec
from statreg.storage import public_name
from statreg.windows import Placement, Pooled, by_placement

_log = logging.getLogger(__name__)

Written = dict[str, Any]
"""A recipe or a part of one, as plain data."""

TOO_SMALL = "no window is large enough for their levels"

KINDS = {"grey": 1, "colour": 3}


@dataclass(frozen=True, eq=False)
class Term:
    """One family's part in a loss, with its names looked up."""

    name: str
    spec: TermSpec
    """As it was written, after inheritance."""
    family: Family
    distance: Distance
    entries: Indices | None = None
    """The selected entries, or clouds, or None for all."""
    constants: tuple[float, ...] = ()
    """Those that the family has been bound to."""

    @property
    def form(self) -> Form:
        return form_of(self.family)

    @property
    def kind(self) -> type[Family]:
        """The class that was registered."""
        return self.family._registered_class()

    @property
    def classes(self) -> list[type]:
        """Those whose code gives its values."""
        return [*self.family._classes(), *([type(self.placement.source)] if self.placement else [])]

    @property
    def files(self) -> list[Path]:
        """Those that its parameters name."""
        return [*named_files(self.kind, self.spec.params), *pooling_files(self.spec.pooling)]

    @property
    def placement(self) -> Placement | None:
        """Its windows, if it is pooled."""
        return self.family.placement if isinstance(self.family, Pooled) else None

    def tied_to(self, shape: Shape) -> "Term":
        """To be written with its windows' fingerprint. One that it has already must be theirs."""
        if not self.placement:
            return self
        with located(self.spec.origin):
            fingerprint = self.placement.whole(shape[1:]).fingerprint
            if not same_fingerprint(self.spec.pooling, fingerprint):
                raise InputError(
                    "its entries were chosen or measured in other windows than these. Use an image "
                    "of the same size, and the same pooling and file of windows."
                )
        pooling = {"fingerprint": fingerprint} | self.spec.pooling
        return replace(self, spec=self.spec.model_copy(update={"pooling": pooling}))

    @property
    def _depends_on_windows(self) -> bool:
        """Whether a recipe that was written from it could come to other statistics unnoticed."""
        keys = self.spec.pooling
        return bool(self.spec.select or pooling_files(keys) or "fingerprint" in keys)

    def count(self, shape: Shape) -> int:
        with located(self.spec.origin):
            return self.form.count(shape, self.entries)

    def index(self, shape: Shape) -> Indices:
        """The numbers of its entries, or of its clouds, in the family."""
        return np.arange(self.form.part_count(shape)) if self.entries is None else self.entries

    def labels(self, shape: Shape) -> Labels:
        """Of its entries, or of its clouds."""
        labels = self.form.labels(shape)
        return labels if self.entries is None else labels[self.entries]

    @property
    def target_keys(self) -> Written:
        """Its `mix` and its `tolerance`, where it has them."""
        return self.spec.model_dump(include={"mix", "tolerance"}, exclude_none=True)

    def written(self) -> dict[str, Any]:
        """As a term of a recipe that stands alone, with the selected entries listed."""
        keys = {"params", "weight", "distance", "summary"} & self.spec.model_fields_set
        given = plain(
            self.spec.model_dump(include=keys | ({"pooling"} if self.placement else set()))
        )
        given |= self.target_keys
        if not given.get("params"):
            given.pop("params", None)
        selected = {} if self.entries is None else {"select": self.entries.tolist()}
        if (
            self.name != self.family.name
            and TermSpec.parse({"family": "*", **given}).only_sets_targets
        ):
            given["summary"] = False  # Or it would change its family's first term.
        return {"family": glob.escape(self.family.name), **given, **selected}


@dataclass(frozen=True)
class Recipe:
    """Terms for grey and for colour images, and a solver."""

    name: str
    unselected: Mapping[str, Sequence[Term]]
    """By kind of image. What `select` keeps depends on the image's shape."""
    solver: Solver
    settings: SolverSpec
    files: Sequence[Path] = ()
    """Those that it was read from, and those that its parameters name."""
    dropped: Mapping[str, Sequence[Term]] = field(default_factory=dict)
    """By kind of image, the terms that a weight of 0 has removed."""
    trained_on: frozenset[str] = frozenset()
    """The fingerprints of the images on which its entries were chosen."""
    _selected: dict[Shape, list[Term]] = field(default_factory=dict, init=False, compare=False)

    def terms(self, shape: Shape) -> list[Term]:
        """The terms that have entries on an image of this shape: the same objects each time."""
        if filled := [term for term in self._all_terms(shape) if term.count(shape)]:
            return filled
        kind = kind_of(shape)
        other = ", or make the image grey" if kind == "colour" and self.unselected["grey"] else ""
        raise InputError(
            f"{self.name}: no term applies to a {kind} image. Add one to 'terms'{other}."
        )

    @property
    def is_partial(self) -> bool:
        """Whether it drops families of some model, or selects among their entries."""
        selects = any(term.spec.select for own in self.unselected.values() for term in own)
        return selects or bool(self.trained_on) or any(self.dropped.values())

    def empty_terms(self, shape: Shape) -> list[Omission]:
        """The families of each written term that comes to nothing on an image of this shape."""
        filled = {term.spec.origin for term in self.terms(shape)}
        reason = f"there are no such statistics of this {kind_of(shape)} image"
        terms = self._all_terms(shape)
        lost = [t for t in terms if isinstance(t.family, Pooled) and t.family.is_left_out(shape)]
        absent = [t for t in terms if t.spec.origin not in filled and t not in lost]
        return [Omission(t.name, reason) for t in absent] + [
            Omission(t.name, TOO_SMALL) for t in lost
        ]

    def code(self, shape: Shape) -> Code:
        """Of all that a synthesis of this shape runs."""
        terms, operators = self.terms(shape), installed().operators
        return code_of(
            [
                *(kind for term in terms for kind in (*term.classes, type(term.distance))),
                type(self.solver),
                *(operators[spec.name] for _, spec in self.settings.placed_operators),
            ]
        )

    def written(self, terms: Sequence[Mapping[str, Any]], shape: Shape | None = None) -> Written:
        """A recipe of these written terms and this one's solver, as plain data.

        For a `shape`, it leaves out what applies only to others.
        """
        unused = {"gamut"} if shape and shape[0] != 3 else None
        return {"terms": list(terms), "solver": plain(self.settings.model_dump(exclude=unused))}

    @property
    def public_name(self) -> str:
        """As a result may show it."""
        return public_name(self.name)

    def stretching_from(self, size: tuple[int, int]) -> "Recipe":
        """With windows that are laid over an image of this size, and shrink with it."""
        stretched = by_placement(lambda placement: placement.stretching_from(size))
        terms = {
            kind: [replace(t, family=stretched(t.family)) if t.placement else t for t in own]
            for kind, own in self.unselected.items()
        }
        return replace(self, unselected=terms)

    def _all_terms(self, shape: Shape) -> list[Term]:
        if shape not in self._selected:
            terms = {
                term.name: term.tied_to(shape) if term._depends_on_windows else term
                for term in self.unselected[kind_of(shape)]
            }
            for selector in dict.fromkeys(t.spec.selector for t in terms.values() if t.spec.select):
                group = [term for term in terms.values() if term.spec.selector == selector]
                with located(selector):
                    chosen = select_entries(group[0].spec.select, [t.labels(shape) for t in group])
                terms |= {
                    t.name: replace(t, entries=kept) for t, kept in zip(group, chosen, strict=True)
                }
            self._selected[shape] = list(terms.values())
        return self._selected[shape]

    def counts(self, size: tuple[int, int]) -> dict[str, dict[str, int]]:
        """{"grey" or "colour": {term name: entries}}, for the kinds of image that it can take."""
        counts, errors = {}, {}
        for kind, channels in KINDS.items():
            shape = (channels, *size)
            try:
                counts[kind] = {term.name: term.count(shape) for term in self.terms(shape)}
            except InputError as error:
                errors[kind] = error
        if not counts:
            raise errors["colour"]
        for kind, cause in errors.items():
            _log.warning("there is no count for %s images: %s", kind, cause)
        return counts


def placements_of(terms: Sequence[Term]) -> list[Placement]:
    """Once each."""
    return list({id(term.placement): term.placement for term in terms if term.placement}.values())


def kind_of(shape: Shape) -> str:
    return "grey" if shape[0] == 1 else "colour"


def plain(data: Any) -> Any:
    """As JSON would hold it. An object that only Python can pass becomes its name."""
    return to_jsonable_python(
        data, fallback=lambda v: v.tolist() if hasattr(v, "tolist") else type(v).__name__
    )
