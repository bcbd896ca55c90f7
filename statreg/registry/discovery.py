"""Loading plugins, so that a broken one costs only what it would have offered."""

import inspect
import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, Generic, TypeVar

import pluggy

from statreg.errors import InputError, unknown_name
from statreg.protocol import Distance, Family, Score, Solver
from statreg.registry import hooks

_log = logging.getLogger(__name__)

T = TypeVar("T")


@dataclass(frozen=True)
class Offer(Generic[T]):
    """One thing that one plugin registered."""

    name: str
    value: T
    owner: str


class Catalogue(Generic[T]):
    """Everything of one kind, by name. A name that two plugins claim fails when it is asked for."""

    def __init__(self, kind: str, hook: str, identify: Callable[[Any], tuple[str, T]]) -> None:
        self.kind, self.hook, self._identify = kind, hook, identify
        self._offers: dict[str, list[Offer[T]]] = {}

    def add(self, item: object, owner: str) -> None:
        name, value = self._identify(item)
        offers = self._offers.setdefault(name, [])
        if all(offer.value != value for offer in offers):
            offers.append(Offer(name, value, owner))

    def names(self) -> list[str]:
        return sorted(self._offers)

    def offers(self) -> Iterator[Offer[T]]:
        for name in self.names():
            yield from self._offers[name]

    def __getitem__(self, name: str) -> T:
        if name not in self._offers:
            raise unknown_name(self.kind, name, self._offers)
        offers = self._offers[name]
        if len(offers) > 1:
            owners = " and ".join(offer.owner for offer in offers)
            raise InputError(
                f"the {self.kind} {name!r} is registered by {owners}. Uninstall or rename one."
            )
        return offers[0].value


def _identify_class(base: type, item: object) -> tuple[str, Any]:
    if not (isinstance(item, type) and issubclass(item, base)):
        raise TypeError(f"{item!r} is not a subclass of statreg.{base.__name__}")
    if inspect.isabstract(item):
        missing = ", ".join(sorted(vars(item)["__abstractmethods__"]))
        raise TypeError(f"{item.__name__} does not define {missing}")
    if not isinstance(name := getattr(item, "name", None), str):
        raise TypeError(f"{item.__name__} needs a class attribute `name`")
    return name, item


def _identify_file(item: str | Path) -> tuple[str, Path]:
    return Path(item).stem, Path(item)


class Registry:
    """What the given entry points register."""

    def __init__(self, points: Iterable[EntryPoint]) -> None:
        self.families: Catalogue[type[Family]] = Catalogue(
            "family", "statreg_families", partial(_identify_class, Family)
        )
        self.distances: Catalogue[type[Distance]] = Catalogue(
            "distance", "statreg_distances", partial(_identify_class, Distance)
        )
        self.solvers: Catalogue[type[Solver]] = Catalogue(
            "solver", "statreg_solvers", partial(_identify_class, Solver)
        )
        self.scores: Catalogue[type[Score]] = Catalogue(
            "score", "statreg_scores", partial(_identify_class, Score)
        )
        self.recipes = Catalogue("recipe", "statreg_recipes", _identify_file)
        # pluggy's own loader stops at the first failure and silently drops a repeated name.
        for point in sorted(points, key=lambda point: (point.name, point.value)):
            try:
                self._load(point)
            except Exception as error:
                _log.warning(
                    "plugin %s is skipped: %s: %s", point.value, type(error).__name__, error
                )

    @property
    def catalogues(self) -> tuple[Catalogue[Any], ...]:
        return self.families, self.distances, self.solvers, self.scores, self.recipes

    def _load(self, point: EntryPoint) -> None:
        manager = pluggy.PluginManager(hooks.PROJECT)
        manager.add_hookspecs(hooks)
        manager.register(point.load())
        manager.check_pending()
        offered = [
            (catalogue, item)
            for catalogue in self.catalogues
            for items in getattr(manager.hook, catalogue.hook)()
            for item in items
        ]
        if not offered:
            raise LookupError("it offers nothing. Mark its hooks with @statreg.hookimpl.")
        for catalogue, item in offered:
            try:
                catalogue.add(item, point.value)
            except TypeError as error:
                _log.warning("plugin %s: a %s is skipped: %s", point.value, catalogue.kind, error)


@cache
def installed() -> Registry:
    """The registry of all plugins in the entry-point group `statreg`, loaded on first use."""
    return Registry(entry_points(group=hooks.PROJECT))
