"""How the terms of a recipe and of those that it extends come together."""

from collections.abc import Iterable, Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Any

from statreg.errors import located
from statreg.recipe.registry.discovery import installed
from statreg.recipe.schema import PoolingSpec, TermSpec


def merge(layers: Iterable[Sequence[TermSpec]]) -> tuple[list[TermSpec], set[tuple[str, str]]]:
    """Terms of one family each, from the terms of each file, the oldest file first.

    A term changes the inherited term of each family that it names, and adds one for any other. A
    weight of 0 removes the family. One that only aims changes the terms of its own file too, but
    a glob there leaves what that file has set for a family by its name. Also gives each (origin,
    pattern) that removed any.
    """
    terms: list[TermSpec] = []
    removing = set()
    for layer in layers:
        inherited = {term.family[0] for term in terms}
        by_name: dict[str, set[str]] = {}
        for spec in layer:
            earlier = {term.family[0] for term in terms} if spec.only_sets_targets else inherited
            with located(spec.origin):
                names = dict.fromkeys(_named_families(spec, inherited, earlier))
            if spec.weight == 0:
                present = [term.family[0] for term in terms]
                removing |= {
                    (spec.origin, pattern)
                    for pattern in spec.family
                    if any(fnmatchcase(name, pattern) for name in present)
                }
            changed = names.keys() & earlier
            kept = {
                n: keys
                for n, keys in by_name.items()
                if spec.only_sets_targets and n not in spec.family
            }
            terms = [
                _changed(term, spec, kept.get(name, set()))
                if (name := term.family[0]) in changed
                else term
                for term in terms
            ]
            by_name |= {
                name: by_name.get(name, set()) | spec.model_fields_set for name in spec.family
            }
            terms += [spec.placed(spec.origin, family=[n]) for n in names if n not in earlier]
            if spec.weight == 0:
                terms = [term for term in terms if term.family[0] not in names]
                inherited -= names.keys()
    return terms, removing


def _named_families(spec: TermSpec, inherited: set[str], earlier: set[str]) -> Iterator[str]:
    """A glob that changes inherited families brings in no new ones."""
    changes = spec.model_fields_set - {"family", "when"}
    for pattern in spec.family:
        names = installed().families.matching([pattern])
        only_changes = changes and not inherited.isdisjoint(names)
        yield from (name for name in names if name in earlier or not only_changes)


def _changed(term: TermSpec, child: TermSpec, kept: set[str]) -> TermSpec:
    given = {key: getattr(child, key) for key in child.model_fields_set - {"family", *kept}}
    selector = child.origin if "select" in given else term.selector
    merged = {"params": term.params | child.params}
    if child.pooling:
        merged["pooling"] = changed_pooling(term.pooling, child.pooling)
    return term.placed(child.origin, selector, **{**given, **merged})


def changed_pooling(earlier: dict[str, Any], later: dict[str, Any]) -> dict[str, Any]:
    """Later keys win. One pooling's parameters do not pass to another, but its margins do."""
    if later.get("name", earlier.get("name")) == earlier.get("name", later.get("name")):
        return earlier | later
    return {key: value for key, value in earlier.items() if key in PoolingSpec.model_fields} | later
