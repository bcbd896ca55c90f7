"""Which code made a result: a built-in class's revision, or a digest of any other's source."""

import hashlib
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import metadata
from weakref import WeakKeyDictionary

from statreg.recipe.registry.sources import Sources, is_scripted

Code = dict[str, int | str]
"""{a class's name: its revision, or its digest}"""

FIRST = 1
"""The revision of whatever does not record one."""

_at_registration: WeakKeyDictionary[type, str] = WeakKeyDictionary()


def note_code(kind: type) -> None:
    """Read the class's source now: it may be edited while this process runs what it loaded."""
    if kind not in _at_registration and not _is_built_in(kind):
        _at_registration[kind] = _digest(kind, closures=True)


def code_of(kinds: Iterable[type]) -> Code:
    code: Code = {}
    for kind in kinds:
        name = own if isinstance(own := getattr(kind, "name", None), str) else kind.__name__
        revision: int = getattr(kind, "revision", FIRST)
        if _is_built_in(kind):
            code[name] = revision
            continue
        note_code(kind)
        # A script's values count as they are now, and those that a factory bound as they were.
        parts = [_digest(kind, closures=is_scripted(kind))]
        parts += [] if is_scripted(kind) else [_at_registration[kind]]
        code[name] = _hashed([*parts, *[str(revision)] * (revision != FIRST)])
    return dict(sorted(code.items()))


def changed(stored: Mapping[str, int | str], now: Code) -> list[str]:
    """The names whose code is another by now. Of a digest that was not stored nothing is known."""
    assumed = {name: FIRST if isinstance(own, int) else own for name, own in now.items()}
    return [name for name in now if stored.get(name, assumed[name]) != now[name]]


def revised(code: Code) -> Code:
    """All that tells it from work that records no code. Keys of stored work are made of this."""
    return {name: own for name, own in code.items() if own != FIRST}


@cache
def _own_packages() -> frozenset[str]:
    points = metadata.distribution("statreg").entry_points
    return frozenset({"statreg", *(point.module.partition(".")[0] for point in points)})


def _is_built_in(kind: type) -> bool:
    return kind.__module__.partition(".")[0] in _own_packages()


def _digest(kind: type, *, closures: bool) -> str:
    return _hashed(Sources(kind, _own_packages(), closures=closures).parts())


def _hashed(parts: Iterable[str | bytes]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part if isinstance(part, bytes) else part.encode(errors="replace"))
        digest.update(b"\0")
    return digest.hexdigest()[:16]
