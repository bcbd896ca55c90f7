"""Digests of plugins' code, by which stored work knows whether it is still what they would give.

Code in files is followed through its imports, without regard to comments and docstrings. A class of
a script or a notebook is followed through what its methods refer to, since the rest of the script
may change freely. An installed library counts by its version.
"""

import ast
import hashlib
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, partial
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from weakref import WeakKeyDictionary

import numpy as np
from torch import Tensor, nn

from statreg.registry import bytecode

_FOUNDATIONS = {"torch", "numpy", "numba", "scipy", "pydantic", *sys.stdlib_module_names}
"""A new version of these costs a warning at most, as does one of statreg's own."""
_SCRIPTS = "__main__", "__mp_main__"
_PLAIN = type(None), bool, int, float, complex, str, bytes, range, Path, np.generic
_SOURCE = "__statreg_source__"

_at_registration: WeakKeyDictionary[type, str] = WeakKeyDictionary()


def note_code(kind: type) -> None:
    """Read the class's files now: they may be edited while this process runs what it loaded."""
    if not _is_statreg(kind.__module__) and kind not in _at_registration:
        _at_registration[kind] = _Walk(kind, closures=True).digest()


def note_source(module: ModuleType, source: bytes) -> None:
    """Of a module that was not imported, but run from this source."""
    vars(module)[_SOURCE] = source


def code_of(kinds: Iterable[type]) -> dict[str, str]:
    """{name: digest} of those classes that do not come with statreg."""
    digests = {}
    for kind in dict.fromkeys(k for k in kinds if not _is_statreg(k.__module__)):
        note_code(kind)
        # A script's values count as they are now, and those that a factory bound as they were.
        parts = [_Walk(kind, closures=_is_scripted(kind)).digest()]
        parts += [] if _is_scripted(kind) else [_at_registration[kind]]
        digests[getattr(kind, "name", kind.__name__)] = _hashed(parts)
    return dict(sorted(digests.items()))


@cache
def own_code() -> str:
    """Of statreg and the plugins that come with it."""
    specs = (find_spec(package) for package in sorted(_own_packages()))
    folders = (place for spec in specs if spec for place in spec.submodule_search_locations or ())
    files = (file for folder in folders for file in sorted(Path(folder).rglob("*.py")))
    return _hashed(file.read_bytes() for file in files)


@cache
def _own_packages() -> set[str]:
    points = metadata.distribution("statreg").entry_points
    return {"statreg", *(point.module.partition(".")[0] for point in points)}


def _is_statreg(module: str) -> bool:
    return module.partition(".")[0] in _own_packages()


def _hashed(parts: Iterable[str | bytes]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part if isinstance(part, bytes) else part.encode(errors="replace"))
        digest.update(b"\0")
    return digest.hexdigest()[:16]


class _Walk:
    """Through all that a class refers to. With `closures`, also into what a function has made."""

    def __init__(self, kind: type, *, closures: bool) -> None:
        self._kind, self._closures = kind, closures
        self._home = kind.__module__.partition(".")[0]
        self._read: set[str] = set()
        """The attributes that the code names."""
        self._written: set[str] = set()
        """What it changes as it runs, such as a cache or a counter, is no part of it."""

    def digest(self) -> str:
        """Each pass learns names that the next one goes by."""
        while True:
            known = len(self._read), len(self._written)
            self._modules: set[str] = set()
            self._objects: dict[int, object] = {}
            digest = _hashed(self._of_object(self._kind))
            if known == (len(self._read), len(self._written)):
                return digest

    def _of_object(self, value: object) -> Iterator[str | bytes]:
        if isinstance(value, _PLAIN):
            yield repr(value)
        elif isinstance(value, set | frozenset):
            yield from sorted(_hashed(self._of_object(item)) for item in value)
        elif isinstance(value, tuple):
            yield from (part for item in value for part in self._of_object(item))
        elif id(value) not in self._objects:
            self._objects[id(value)] = value  # which keeps its id from being used again
            yield from self._of_compound(value)

    def _of_compound(self, value: object) -> Iterator[str | bytes]:
        if isinstance(value, list | dict):
            yield from self._of_object(tuple(value.items() if isinstance(value, dict) else value))
        elif isinstance(value, Tensor | np.ndarray):
            array = value.detach().cpu().numpy() if isinstance(value, Tensor) else value
            yield repr(array.tolist()) if array.dtype == object else array.tobytes()
        elif isinstance(value, ModuleType):
            yield from self._of_module(value.__name__)
        elif isinstance(value, type | FunctionType):
            if not _is_scripted(value):
                yield value.__qualname__
                yield from self._of_module(value.__module__)
            made = "<locals>" in value.__qualname__ and not _is_library(value.__module__ or "")
            if _is_scripted(value) or (made and self._closures):
                yield from self._of_members(bytecode.members(value))
        elif isinstance(value, CodeType):
            self._read |= set(value.co_names)
            if value.co_name not in ("__init__", "__post_init__"):
                self._written |= bytecode.written_names(value)
            yield value.co_code
            yield from self._of_object((value.co_names, value.co_consts))
            for module in bytecode.imported_modules(value):
                yield from self._of_module(module)
        else:  # such as a property, a decorated function, or an instance
            held = [
                getattr(value, name, None) for name in ("fget", "func", "__func__", "__wrapped__")
            ]
            held += [value.args, value.keywords] if isinstance(value, partial) else []
            if isinstance(value, nn.Module):
                held += [value.extra_repr(), value.state_dict(), *value.children()]
            yield from self._of_object((type(value), *held))
            own = getattr(value, "__dict__", {}).items()
            yield from self._of_members((name, one) for name, one in own if name in self._read)

    def _of_members(self, members: Iterable[tuple[str, object]]) -> Iterator[str | bytes]:
        def is_state(name: str, value: object) -> bool:
            """`torch.add` and `image.add` look like additions to a set."""
            return name in self._written and not (callable(value) or isinstance(value, ModuleType))

        return self._of_object(tuple(pair for pair in members if not is_state(*pair)))

    def _of_module(self, name: str) -> Iterator[str | bytes]:
        package = name.partition(".")[0]
        if name in self._modules or package in (*_FOUNDATIONS, *_SCRIPTS) or _is_statreg(name):
            return
        self._modules.add(name)
        if package != self._home and (version := _library_version(package)):
            yield f"{package} {version}"
            return
        for text, imports in dict.fromkeys(_read(*found) for found in _sources(name)):
            yield text
            for other in (name.rpartition(".")[0], *imports):
                yield from self._of_module(other) if other else ()


def _is_scripted(value: type | FunctionType) -> bool:
    """Whether no module's file stands for it."""
    name = value.__module__ or ""
    return name in _SCRIPTS or not (_is_library(name) or hasattr(sys.modules.get(name), "__file__"))


def _is_library(module: str) -> bool:
    package = module.partition(".")[0]
    return package in _FOUNDATIONS or _is_statreg(module)


def _library_version(package: str) -> str | None:
    """Of one that pip has copied into place. Others, editable ones too, may be edited."""
    spec = _spec(package)
    if not (spec and {"site-packages", "dist-packages"} & set(Path(spec.origin or "").parts)):
        return None
    return _installed_version(package)


@cache
def _installed_version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        names = metadata.packages_distributions().get(package, [])
        return " ".join(map(metadata.version, names)) or None


def _spec(name: str) -> ModuleSpec | None:
    """Found without importing anything."""
    if name in sys.modules:
        return getattr(sys.modules[name], "__spec__", None)
    parent, _, _ = name.rpartition(".")
    if not parent:
        return find_spec(name)
    places = (outer := _spec(parent)) and outer.submodule_search_locations
    with suppress(KeyError):  # for a namespace within a package that is not loaded
        return PathFinder.find_spec(name, list(places)) if places else None
    return None


def _sources(name: str) -> list[tuple[bytes, str]]:
    """The module's content with its package: as it was first read, and as it is now.

    This process runs the first, and a new worker the second. A single file travels with the jobs.
    """
    if source := getattr(sys.modules.get(name), _SOURCE, None):
        return [(source, "")]
    if not ((spec := _spec(name)) and spec.origin and Path(spec.origin).is_file()):
        return []
    now = Path(spec.origin).read_bytes()
    first = vars(spec).setdefault(_SOURCE, now)  # Reloading a module gives it a new spec.
    return [(source, spec.parent or "") for source in (first, now)]


@cache
def _read(source: bytes, package: str) -> tuple[str | bytes, tuple[str, ...]]:
    """The code alone, and every module that it may import."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # compiled code
        return source, ()
    imports: list[str] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports += (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            with suppress(ImportError):
                base = resolve_name("." * node.level + (node.module or ""), package)
                imports += (base, *(f"{base}.{alias.name}" for alias in node.names))
        elif isinstance(body := getattr(node, "body", None), list):
            body[:] = [line for line in body if not _is_docstring(line)]
    return ast.unparse(tree), tuple(imports)


def _is_docstring(line: ast.AST) -> bool:
    return isinstance(line, ast.Expr) and isinstance(line.value, ast.Constant)
