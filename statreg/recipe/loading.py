"""From a name, a file or a dict to a `Recipe`: inheritance, and names looked up in the registry."""

import inspect
import logging
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from os import PathLike
from pathlib import Path
from typing import Any

from statreg.errors import InputError, located
from statreg.protocol import Distance, Family, Operator, Solver, form_of
from statreg.recipe.inheritance import changed_pooling, merge
from statreg.recipe.model import KINDS, Recipe, Term, Written
from statreg.recipe.pooling_keys import (
    ADVICE,
    NONE,
    Placements,
    completed,
    is_pooled,
    with_pooling_paths,
)
from statreg.recipe.reading import line_of, read_yaml
from statreg.recipe.registry.discovery import installed
from statreg.recipe.registry.parameters import construct, named_files, with_paths_from
from statreg.recipe.schema import RecipeSpec, TermSpec
from statreg.recipe.solver_schema import OperatorSpec, SolverSpec
from statreg.recipe.stage_groups import ungrouped
from statreg.recipe.staging import check_changes, overridden_by
from statreg.storage import RECORD, expanded
from statreg.windows import Pooled

_log = logging.getLogger(__name__)

RecipeSource = str | PathLike[str] | Mapping[str, Any] | Recipe

_MOST_GENERATIONS = 100


@dataclass(frozen=True)
class _Document:
    name: str
    path: Path | None
    folder: Path
    """Where its relative paths start."""
    spec: RecipeSpec
    instead: Mapping[str, Path]
    """For the names that it extends."""


def load_recipe(
    source: RecipeSource, folder: Path = Path(), instead: Mapping[str, Path] = {}
) -> Recipe:
    """Read and check a recipe: a registered name, a path from `folder`, or its content.

    `instead` has files in place of some names, where the user has written those.
    """
    if isinstance(source, Recipe):
        return source
    documents: list[_Document] = []
    _add_ancestors(documents, _open(source, folder, instead), ())
    layers = [list(_written_terms(document)) for document in documents]
    if not any(layers):
        raise InputError(f"{documents[-1].name}: there are no terms. {RecipeSpec.__doc__}")
    pooling, placements = _pooling(documents, layers), Placements()
    tolerance = next((d.spec.tolerance for d in reversed(documents) if d.spec.tolerance), None)
    terms = {
        kind: list(_terms((_within(tolerance, spec) for spec in specs), pooling, placements))
        for kind, specs in _merged(layers).items()
    }
    settings = SolverSpec()
    for document, layer in zip(documents, layers, strict=True):
        with located(f"{document.name}, solver"):
            settings = _inherit(overridden_by(layer, settings), document.spec.solver)
            settings = _with_checked_operators(settings, document.folder.absolute())
            solver = _solver(settings)
    files = [document.path for document in documents if document.path]
    files += (file for own in terms.values() for term in own for file in term.files)
    for _, operator in settings.placed_operators:
        files += named_files(installed().operators[operator.name], operator.model_extra or {})
    dropped = {kind: list(_terms(_dropped(layers, kind), pooling, placements)) for kind in KINDS}
    trained_on = frozenset(one for document in documents for one in document.spec.trained_on)
    recipe = Recipe(documents[-1].name, terms, solver, settings, files, dropped, trained_on)
    check_changes(recipe)
    return recipe


def describe_recipe(path: Path) -> str:
    """The `description` of a recipe file."""
    return _open(path, Path(), {}).spec.description


def with_pooling(recipe: Recipe, **parameters: Any) -> Recipe:
    """With other parameters for its poolings, such as a fixation. None changes nothing."""
    if not (given := {key: value for key, value in parameters.items() if value is not None}):
        return recipe
    specs = {kind: [term.spec for term in own] for kind, own in recipe.unselected.items()}
    known = {spec.pooling["name"] for own in specs.values() for spec in own if spec.pooling}
    takes = {name: inspect.signature(installed().poolings[name]).parameters for name in known}
    for key in given:
        if not any(key in own for own in takes.values()):
            raise InputError(
                f"{recipe.name} has no pooling with a {key}. {ADVICE}",
                options=["recipe"],
            )

    def changed(spec: TermSpec) -> TermSpec:
        own = {k: v for k, v in given.items() if spec.pooling and k in takes[spec.pooling["name"]]}
        return spec.model_copy(update={"pooling": spec.pooling | own}) if own else spec

    placements = Placements()
    terms = {kind: list(_terms(map(changed, own), {}, placements)) for kind, own in specs.items()}
    return replace(recipe, unselected=terms)


def with_solver(recipe: Recipe, solver: Written) -> Recipe:
    settings = SolverSpec.parse(solver)
    return replace(recipe, solver=_solver(settings), settings=settings)


def family_of(term: Mapping[str, Any], placements: Placements | None = None) -> Family:
    """What `family`, `params`, `summary` and `pooling` come to. A vector is its own summary."""
    family = construct(installed().families[term["family"]], term["params"])
    family = form_of(family).as_vector() if term.get("summary") else family
    if not term.get("pooling"):
        return family
    return Pooled(family, (placements or Placements()).of(term["pooling"]))


def operator_of(spec: OperatorSpec) -> Operator:
    return construct(installed().operators[spec.name], spec.model_extra or {})


def _open(
    source: str | PathLike[str] | Mapping[str, Any], folder: Path, instead: Mapping[str, Path]
) -> _Document:
    if isinstance(source, str) and _is_name(source, folder):
        name, path, instead = (
            f"recipe {source}",
            instead.get(source) or installed().recipes[source],
            {},
        )
    elif isinstance(source, str | PathLike):
        path = folder / expanded(source)
        name = str(path)
    else:
        name, path = "recipe", None
    data = source if path is None else _content(path)
    with located(name):
        path = path and path.resolve()
        return _Document(
            name, path, path.parent if path else folder, RecipeSpec.parse(data), instead
        )


def _content(path: Path) -> Any:
    """The record beside a result stands for the recipe in it."""
    data = read_yaml(path)
    if isinstance(data, dict) and data.get("format") == RECORD.name:
        return RECORD.load_json(path).recipe
    return data


def _is_name(text: str, folder: Path) -> bool:
    """A registered name wins over a file of that name; a YAML suffix or a folder marks a path."""
    if text in installed().recipes.names():
        return True
    return not (
        text.lower().endswith((".yaml", ".yml", ".json"))
        or Path(text).name != text
        or (folder / text).is_file()
    )


def _add_ancestors(
    ancestors: list[_Document], document: _Document, children: tuple[Path | None, ...]
) -> None:
    """Append the recipes that `document` extends, oldest first and once each, and then itself."""
    for number, reference in enumerate(document.spec.extends):
        with located(f"{document.name}, extends"):
            parent = _open(reference, document.folder, document.instead)
            if len(children) >= _MOST_GENERATIONS:
                raise InputError(
                    f"this is over the limit of {_MOST_GENERATIONS} recipes that extend one "
                    "another. Merge some."
                )
        if parent.path in (*children, document.path):
            assert document.path
            raise InputError(
                f"{document.name}, line {line_of(document.path, 'extends', number)}: extends "
                f"{reference!r}, which leads back to this recipe. Break the circle."
            )
        if all(parent.path != earlier.path for earlier in ancestors):
            _add_ancestors(ancestors, parent, (*children, document.path))
    ancestors.append(document)


def _inherit(settings: SolverSpec, own: Mapping[str, Any]) -> SolverSpec:
    """Later keys win. One solver's parameters do not pass to another."""
    same = own.get("name", settings.name) == settings.name
    inherited = settings.model_dump(include=None if same else set(SolverSpec.model_fields))
    if own.get("stages") is not None:
        own = {**own, "stages": ungrouped(own["stages"], inherited.get("stages", []))}
    return SolverSpec.parse({**inherited, **own})


def _with_checked_operators(settings: SolverSpec, folder: Path) -> SolverSpec:
    """Their paths start at `folder`. Those that were inherited are absolute already."""

    def anchored(specs: list[OperatorSpec], place: str) -> list[OperatorSpec]:
        with located(place):
            own = [
                s.model_copy(update=with_paths_from(folder, installed().operators[s.name], dict(s)))
                for s in specs
            ]
            for spec in own:
                operator_of(spec)
        return own

    stages = [
        stage.model_copy(update={"operators": anchored(stage.operators, f"stage {number}")})
        for number, stage in enumerate(settings.stages, start=1)
    ]
    keys = "start_operators", "finish_operators"
    ends = {key: anchored(getattr(settings, key), key) for key in keys}
    return settings.model_copy(update={"stages": stages, **ends})


def _solver(settings: SolverSpec) -> Solver:
    kind = installed().solvers[settings.name]
    return construct(kind, settings.model_extra or {}, beside=SolverSpec.model_fields)


def _pooling(documents: list[_Document], layers: list[list[TermSpec]]) -> dict[str, Any]:
    """That of all terms. A written-out recipe has it in each term, and is changed there."""
    keys: dict[str, Any] = {}
    for number, document in enumerate(documents):
        own = with_pooling_paths(document.folder.absolute(), document.spec.pooling)
        pooled = [(layer, n) for layer in layers[:number] for n, s in enumerate(layer) if s.pooling]
        if own and pooled and (not keys or own.get("name") == NONE):
            for layer, n in (place for place in pooled if is_pooled(place[0][place[1]].pooling)):
                changed = changed_pooling(layer[n].pooling, own)
                layer[n] = layer[n].model_copy(update={"pooling": changed})
            own = own if "name" in own else {}
        with located(f"{document.name}, pooling"):
            if is_pooled(keys := changed_pooling(keys, own)):
                Placements().of(keys)
    return keys


def _written_terms(document: _Document) -> Iterator[TermSpec]:
    for number, data in enumerate(document.spec.terms, start=1):
        origin = f"{document.name}, term {number}"
        with located(origin):
            spec = TermSpec.parse(data)
            if spec.params:
                spec = _with_paths_from(document.folder.absolute(), spec)
            if spec.pooling:
                own = with_pooling_paths(document.folder.absolute(), spec.pooling)
                spec = spec.model_copy(update={"pooling": own})
        yield spec.placed(origin)


def _with_paths_from(folder: Path, spec: TermSpec) -> TermSpec:
    params = spec.params
    for offer in installed().families.offers():
        if any(fnmatchcase(offer.name, pattern) for pattern in spec.family):
            params = with_paths_from(folder, offer.value, params)
    return spec.model_copy(update={"params": params})


def _merged(layers: list[list[TermSpec]]) -> dict[str, list[TermSpec]]:
    """For each kind of image. A mistaken removal would make an ablation equal the full model."""
    merged, removing = {}, set()
    for kind in KINDS:
        applying = [[spec for spec in layer if spec.when in (None, kind)] for layer in layers]
        merged[kind], own = merge(applying)
        removing |= own
    left = sorted({spec.family[0] for specs in merged.values() for spec in specs})
    for spec in (spec for layer in layers for spec in layer if spec.weight == 0):
        for pattern in (one for one in spec.family if (spec.origin, one) not in removing):
            _log.warning(
                "%s: the weight 0 removes nothing, since no earlier term has %s. The recipe "
                "has: %s.",
                *(spec.origin, pattern, ", ".join(left)),
            )
    return merged


def _dropped(layers: list[list[TermSpec]], kind: str) -> list[TermSpec]:
    """The terms that the recipe would have but for its weights of 0."""
    applying = [[spec for spec in layer if spec.when in (None, kind)] for layer in layers]
    weighted = [[spec for spec in layer if spec.weight] for layer in applying]
    if weighted == applying:
        return []
    kept, whole = (merge(own)[0] for own in (applying, weighted))
    return [spec for spec in whole if all(spec.family != own.family for own in kept)]


def _within(tolerance: float | None, spec: TermSpec) -> TermSpec:
    """With the recipe's tolerance, unless it has its own."""
    own = spec.tolerance or tolerance
    return spec.model_copy(update={"tolerance": None if own == math.inf else own}) if own else spec


def _terms(
    specs: Iterable[TermSpec], pooling: dict[str, Any], placements: Placements
) -> Iterator[Term]:
    seen = Counter[str]()
    for spec in specs:
        (name,), keys = spec.family, changed_pooling(pooling, spec.pooling)
        with located(spec.origin):
            spec = spec.model_copy(update={"pooling": completed(keys)})
            family = family_of({**dict(spec), "family": name}, placements)
            distance = _distance(spec, family)
        seen[name] += 1
        yield Term(name + (f"#{seen[name]}" if seen[name] > 1 else ""), spec, family, distance)


def _distance(spec: TermSpec, family: Family) -> Distance:
    distances, form = installed().distances, form_of(family)
    name = spec.distance.name if "distance" in spec.model_fields_set else form.distance
    if distances[name].clouds == form.is_vector:
        fitting = [one.name for one in distances.offers() if one.value.clouds != form.is_vector]
        raise InputError(
            f"{family.name} gives {form.noun}, which the distance {name!r} cannot compare. Choose "
            f"from: {', '.join(fitting)}."
        )
    return construct(distances[name], spec.distance.model_extra or {})
