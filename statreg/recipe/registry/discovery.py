"""Loading plugins, so that a broken one costs only what it would have offered."""

import logging
import platform
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.metadata import EntryPoint, entry_points, version
from pathlib import Path
from types import SimpleNamespace
from typing import Any, cast

import pluggy
import torch

from statreg.errors import InputError, unknown_name
from statreg.protocol import Distance, Family, Operator, Pooling, Score, Solver, raised
from statreg.recipe.registry.catalogue import Catalogue

_log = logging.getLogger(__name__)

_decorated: list[type] = []
"""Installed plugins' classes that asked to be registered before there was a registry."""

PROJECT = "statreg"

hookimpl = pluggy.HookimplMarker(PROJECT)
"""Marks a function of a plugin's module as one of the hooks, which list what the plugin offers:
`statreg_families`, `statreg_distances`, `statreg_solvers`, `statreg_operators`, `statreg_poolings`
and `statreg_scores` return classes, and `statreg_recipes` the paths of YAML files."""


class Registry:
    """What plugins have registered."""

    def __init__(self) -> None:
        self.families = Catalogue[type[Family]]("family", "statreg_families", Family)
        self.distances = Catalogue[type[Distance]]("distance", "statreg_distances", Distance)
        self.solvers = Catalogue[type[Solver]]("solver", "statreg_solvers", Solver)
        self.operators = Catalogue[type[Operator]]("operator", "statreg_operators", Operator)
        self.poolings = Catalogue[type[Pooling]]("pooling", "statreg_poolings", Pooling)
        self.scores = Catalogue[type[Score]]("score", "statreg_scores", Score)
        self.recipes = Catalogue[Path]("recipe", "statreg_recipes", Path)
        self.catalogues: tuple[Catalogue[Any], ...] = tuple(vars(self).values())
        self.distributions: dict[str, str] = {}
        """{the name that pip knows a plugin by: its version}"""
        self.files: dict[Path, bytes] = {}
        """The single files that were loaded as plugins, with their source."""

    def of(self, kind: type) -> Catalogue[Any]:
        """The catalogue that a class belongs in."""
        for catalogue in self.catalogues:
            if issubclass(kind, catalogue.base):
                return catalogue
        raise InputError(
            f"{kind.__name__} must extend statreg.Family, Distance, Solver, Operator, Pooling or "
            "Score."
        )

    def load(self, points: Iterable[EntryPoint]) -> None:
        """pluggy's own loader stops at the first failure and silently drops a repeated name."""
        for point in sorted(points, key=lambda point: (point.name, point.value)):
            try:
                self._load(point)
            except InputError as error:
                _log.warning("plugin %s is skipped: %s", point.value, error)
            except (Exception, SystemExit) as error:
                _log.warning(
                    "plugin %s is skipped: %s. Mend or uninstall it.", point.value, raised(error)
                )

    def _load(self, point: EntryPoint) -> None:
        offered = list(offered_by(plugin := point.load(), self.catalogues))
        offered += [(self.of(k), k) for k in _decorated if _package(k.__module__) == _home(point)]
        if not offered and getattr(getattr(plugin, "__spec__", None), "_initializing", False):
            raise InputError("it looks a name up while it is imported. Move that into a function.")
        if not offered:
            raise InputError("it offers nothing. Mark its hooks with @statreg.hookimpl.")
        for catalogue, item in offered:
            try:
                catalogue.add(item, point.value)
            except InputError as error:
                _log.warning("plugin %s: a %s is skipped: %s", point.value, catalogue.kind, error)
        if point.dist:
            self.distributions[point.dist.name] = point.dist.version


def offered_by(
    plugin: object, catalogues: Iterable[Catalogue[Any]]
) -> Iterator[tuple[Catalogue[Any], object]]:
    """What a module's hooks list, each with the catalogue that it is meant for."""
    manager, by_hook = pluggy.PluginManager(PROJECT), {c.hook: c for c in catalogues}
    specs = {hook: pluggy.HookspecMarker(PROJECT)(lambda: None) for hook in by_hook}
    manager.add_hookspecs(cast(Any, SimpleNamespace(**specs)))
    try:
        manager.register(plugin)
    except pluggy.PluginValidationError as error:
        cause = " ".join(str(error).partition("\n")[2].split())
        raise InputError(f"PluginValidationError: {cause}. A hook takes no arguments.") from None
    for hook in manager.get_hookcallers(plugin) or []:
        if hook.name not in by_hook:
            if all(one.optionalhook for one in hook.get_hookimpls()):
                continue
            raise unknown_name("hook", hook.name, by_hook)
        for items in hook():
            if isinstance(items, str) or not isinstance(items, Iterable):
                raise InputError(f"{hook.name} returned {items!r:.60}. Return a list.")
            yield from ((by_hook[hook.name], item) for item in items)


@cache
def installed() -> Registry:
    """The registry of all plugins in the entry-point group `statreg`, loaded on first use."""
    registry = Registry()
    registry.load(entry_points(group=PROJECT))
    return registry


def left_for_discovery(kind: type) -> bool:
    """Note a class of an installed plugin, which cannot be loaded while it is being imported."""
    if installed.cache_info().currsize:
        return False
    if _package(kind.__module__) not in map(_home, entry_points(group=PROJECT)):
        return False
    _decorated.append(kind)
    return True


def _home(point: EntryPoint) -> str:
    return _package(point.module)


def _package(module: str) -> str:
    return module.partition(".")[0]


def versions() -> dict[str, str]:
    """Of statreg, each plugin and the numerical libraries, and what else can change a last bit."""
    libraries = ["statreg", "torch", "numpy", "numba", *({"timm"} & sys.modules.keys())]
    return {
        **{name: version(name) for name in libraries},
        **installed().distributions,
        "python": platform.python_version(),
        "machine": f"{platform.system()} {platform.machine()} "
        f"{torch.backends.cpu.get_cpu_capability()}",
        "threads": str(torch.get_num_threads()),
    }
