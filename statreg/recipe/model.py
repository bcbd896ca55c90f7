"""A checked recipe, and the terms that it comes to for one shape of image."""

import glob
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import to_jsonable_python

from statreg.errors import InputError, located
from statreg.protocol import CloudFamily, Distance, Family, Labels, Shape, Solver, Summary
from statreg.recipe.inheritance import Clause
from statreg.recipe.schema import SolverSpec
from statreg.recipe.selection import select_entries
from statreg.registry import mend, path_parameters

_log = logging.getLogger(__name__)

KINDS = {"grey": 1, "colour": 3}


@dataclass(frozen=True, eq=False)
class Term:
    """One family's part in a loss."""

    name: str
    clause: Clause
    family: Family
    distance: Distance
    entries: NDArray[np.int64] | None = None
    """The selected entries, or clouds, or None for all."""

    @property
    def kind(self) -> type[Family]:
        """The class that was registered."""
        return type(self.family.source if isinstance(self.family, Summary) else self.family)

    @property
    def files(self) -> list[Path]:
        """Those that its parameters name."""
        params = self.clause.spec.params
        keys = path_parameters(self.kind) if params else []
        return [Path(params[key]) for key in keys if isinstance(params.get(key), str | PathLike)]

    def count(self, shape: Shape) -> int:
        with located(self.clause.origin):
            if self.entries is None:
                return self.family.count(shape)
            if isinstance(self.family, CloudFamily):
                return int(np.prod(self.family.clouds(shape), axis=1)[self.entries].sum())
            return len(self.entries)

    def labels(self, shape: Shape) -> Labels:
        """Of its entries, or of its clouds."""
        family = self.family
        if isinstance(family, CloudFamily):
            method, count = "cloud_labels", len(family.clouds(shape))
        else:
            method, count = "labels", family.count(shape)
        labels = getattr(family, method)(shape)
        if not isinstance(labels, Labels) or len(labels) != count:
            raise InputError(
                f"{family.name}: {method} must return statreg.Labels with {count} entries, as "
                f"count says, not {labels!r:.60}. {mend(family)}"
            )
        return labels if self.entries is None else labels[self.entries]

    def written(self) -> dict[str, Any]:
        """As a term of a recipe that stands alone, with the selected entries listed."""
        keys = {"params", "weight", "distance", "summary"} & self.clause.spec.model_fields_set
        given = _plain(self.clause.spec.model_dump(include=keys))
        if not given.get("params"):
            given.pop("params", None)
        selected = {} if self.entries is None else {"select": self.entries.tolist()}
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

    def terms(self, shape: Shape) -> list[Term]:
        """The terms that have entries on an image of this shape."""
        kind = "grey" if shape[0] == 1 else "colour"
        terms = {term.name: term for term in self.unselected[kind]}
        for selector in dict.fromkeys(
            t.clause.selector for t in terms.values() if t.clause.spec.select
        ):
            group = [term for term in terms.values() if term.clause.selector == selector]
            with located(selector):
                chosen = select_entries(
                    group[0].clause.spec.select, [t.labels(shape) for t in group]
                )
            terms |= {
                t.name: replace(t, entries=kept) for t, kept in zip(group, chosen, strict=True)
            }
        if filled := [term for term in terms.values() if term.count(shape)]:
            return filled
        other = ", or make the image grey" if kind == "colour" and self.unselected["grey"] else ""
        raise InputError(
            f"{self.name}: no term applies to a {kind} image. Add one to 'terms'{other}."
        )

    def written(self, terms: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        """A recipe of these written terms and this one's solver, as plain data."""
        return {"terms": list(terms), "solver": _plain(self.settings.written())}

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


def _plain(data: Any) -> Any:
    """As JSON would hold it. An object that only Python can pass becomes its name."""
    return to_jsonable_python(
        data, fallback=lambda v: v.tolist() if hasattr(v, "tolist") else type(v).__name__
    )
