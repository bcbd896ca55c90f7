"""From a name, a file or a dict to a `Recipe`: inheritance, and names looked up in the registry."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from os import PathLike
from pathlib import Path
from typing import Any

from statreg.errors import InputError, located, unknown_name
from statreg.protocol import Solver
from statreg.recipe.model import Clause, Recipe
from statreg.recipe.reading import read_yaml
from statreg.recipe.schema import RecipeSpec, SolverSpec, TermSpec
from statreg.registry import construct, installed

RecipeSource = str | PathLike[str] | Mapping[str, Any] | Recipe


@dataclass(frozen=True)
class _Document:
    name: str
    path: Path | None
    spec: RecipeSpec


def load_recipe(source: RecipeSource) -> Recipe:
    """Read and check a recipe, given by its registered name, its path or its content."""
    if isinstance(source, Recipe):
        return source
    documents = list(_lineage(_open(source, Path()), ()))
    settings = SolverSpec()
    solver = _solver(settings)
    for document in documents:
        with located(f"{document.name}, solver"):
            settings = _inherit(settings, document.spec.solver)
            solver = _solver(settings)
    layers = tuple(tuple(_clauses(document)) for document in documents)
    if not any(layers):
        raise InputError(f"{documents[-1].name}: there are no terms. {RecipeSpec.__doc__}")
    return Recipe(documents[-1].name, layers, solver, settings)


def describe_recipe(path: Path) -> str:
    """The `description` of a recipe file."""
    return _open(path, Path()).spec.description


def _open(source: str | PathLike[str] | Mapping[str, Any], folder: Path) -> _Document:
    if isinstance(source, str) and _is_name(source, folder):
        name, path = f"recipe {source}", installed().recipes[source]
    elif isinstance(source, str | PathLike):
        path = folder / Path(source).expanduser()
        name = str(path)
    else:
        name, path = "recipe", None
    data = source if path is None else read_yaml(path)
    with located(name):
        return _Document(name, path and path.resolve(), RecipeSpec.parse(data))


def _is_name(text: str, folder: Path) -> bool:
    """A registered name wins over a file of that name; a suffix or a folder marks a path."""
    if text in installed().recipes.names():
        return True
    return not (Path(text).suffix or Path(text).name != text or (folder / text).is_file())


def _lineage(document: _Document, heirs: tuple[Path | None, ...]) -> Iterator[_Document]:
    """The recipes that `document` extends, oldest first, and then itself."""
    for reference in document.spec.extends:
        with located(f"{document.name}, extends"):
            parent = _open(reference, document.path.parent if document.path else Path())
            if parent.path in (*heirs, document.path):
                raise InputError(f"{reference!r} leads back to this recipe. Break the circle.")
        yield from _lineage(parent, (*heirs, document.path))
    yield document


def _inherit(settings: SolverSpec, own: Mapping[str, Any]) -> SolverSpec:
    """Later keys win. One solver's parameters do not pass to another."""
    same = own.get("name", settings.name) == settings.name
    inherited = settings.model_dump(include=None if same else set(SolverSpec.model_fields))
    return SolverSpec.parse({**inherited, **own})


def _solver(settings: SolverSpec) -> Solver:
    kind = installed().solvers[settings.name]
    return construct(kind, settings.model_extra or {}, beside=SolverSpec.model_fields)


def _clauses(document: _Document) -> Iterator[Clause]:
    registry = installed()
    for number, data in enumerate(document.spec.terms, start=1):
        origin = f"{document.name}, term {number}"
        with located(origin):
            spec = TermSpec.parse(data)
            names = dict.fromkeys(name for pattern in spec.family for name in _matches(pattern))
            families = tuple(construct(registry.families[name], spec.params) for name in names)
            kind = registry.distances[spec.distance.name]
            distance = construct(kind, spec.distance.model_extra or {})
        yield Clause(origin, spec, families, distance)


def _matches(pattern: str) -> list[str]:
    known = installed().families.names()
    if names := [name for name in known if fnmatchcase(name, pattern)]:
        return names
    raise unknown_name("family", pattern, known)
