"""Everything of one kind that is registered, by name."""

import inspect
import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from os import PathLike
from pathlib import Path
from typing import Any, Generic, TypeVar

from statreg.errors import InputError, unknown_name
from statreg.recipe.registry.code import note_code

_log = logging.getLogger(__name__)

T = TypeVar("T")


@dataclass(frozen=True)
class Offer(Generic[T]):
    """One thing that one plugin registered."""

    name: str
    value: T
    owner: str
    scripted: bool = False
    """Whether it comes from a script or a single file, and not from an installed plugin."""


class Catalogue(Generic[T]):
    """Subclasses of `base`, or paths. A name that is claimed twice fails when it is asked for."""

    def __init__(self, kind: str, hook: str, base: type) -> None:
        self.kind, self.hook, self.base = kind, hook, base
        self._offers: dict[str, list[Offer[T]]] = {}

    def add(self, item: object, owner: str) -> None:
        """An installed plugin's."""
        name, value = self._identify(item)
        offers = self._offers.setdefault(name, [])
        if all(offer.value != value for offer in offers):
            offers.append(Offer(name, value, owner))

    def put(self, item: object, owner: str) -> None:
        """A script's, which replaces that script's earlier one."""
        name, value = self._identify(item)
        for rival in self._offers.get(name, []):
            if rival.value == value:
                return
            if not rival.scripted or rival.owner != owner:
                raise InputError(
                    f"the {self.kind} {name!r} is already registered by {rival.owner}. Choose "
                    "another name."
                )
            old, new = (getattr(one, "__name__", None) for one in (rival.value, value))
            if old != new:
                _log.warning("%s: %s replaces %s as the %s %r.", owner, new, old, self.kind, name)
        self._offers[name] = [Offer(name, value, owner, scripted=True)]

    def names(self) -> list[str]:
        return sorted(self._offers)

    def matching(self, patterns: Iterable[str]) -> list[str]:
        """The names that these names or globs stand for, once each."""
        known, names = self.names(), list[str]()
        for pattern in patterns:
            if not (own := [n for n in known if n == pattern or fnmatchcase(n, pattern)]):
                raise unknown_name(self.kind, pattern, known, options=["plugin"])
            names += own
        return list(dict.fromkeys(names))

    def offers(self) -> Iterator[Offer[T]]:
        for name in self.names():
            yield from self._offers[name]

    def __getitem__(self, name: str) -> T:
        if name not in self._offers:
            raise unknown_name(self.kind, name, self._offers, options=["plugin"])
        first, *rivals = self._offers[name]
        if not rivals:
            return first.value
        if all(rival.owner == first.owner for rival in rivals):
            raise InputError(
                f"{first.owner} registers the {self.kind} {name!r} twice. Rename one of the two."
            )
        owners = " and ".join(offer.owner for offer in self._offers[name])
        raise InputError(
            f"the {self.kind} {name!r} is registered by {owners}. Uninstall or rename one."
        )

    def _identify(self, item: object) -> tuple[str, Any]:
        if self.base is Path:
            if not isinstance(item, str | PathLike):
                raise InputError(f"{item!r:.60} is not a path. Give that of a YAML file.")
            return Path(item).stem, Path(item)
        if not (isinstance(item, type) and issubclass(item, self.base)):
            raise InputError(
                f"{item!r:.60} is not a subclass of statreg.{self.base.__name__}. Give the class."
            )
        if inspect.isabstract(item):
            missing = ", ".join(sorted(vars(item)["__abstractmethods__"]))
            raise InputError(f"{item.__name__} does not define {missing}. Add what is missing.")
        if not (isinstance(name := getattr(item, "name", None), str) and name):
            raise InputError(f"{item.__name__} needs a class attribute `name`, such as 'my.stat'.")
        note_code(item)
        return name, item


def description_of(kind: type) -> str:
    """The first line of a registered class's own docstring."""
    return inspect.cleandoc(kind.__doc__ or "").partition("\n")[0]
