"""Digests of plugins' code, by which stored work knows whether it is still what they would give.

Code in files is followed through its imports, without regard to comments and docstrings. A class of
a script or a notebook is followed through what its methods refer to, since the rest of the script
may change freely. An installed library counts by its version.
"""

import ast
import dis
import hashlib
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from weakref import WeakKeyDictionary

import numpy as np
from torch import Tensor

_FOUNDATIONS = {"torch", "numpy", "numba", "scipy", "pydantic", *sys.stdlib_module_names}
"""A new version of these costs a warning at most, as does one of statreg's own."""
_SCRIPTS = "__main__", "__mp_main__"
_PLAIN = type(None), bool, int, float, complex, str, bytes, range, Path, np.generic
_SOURCE = "__statreg_source__"

_at_registration: WeakKeyDictionary[type, str] = WeakKeyDictionary()


def note_code(kind: type) -> None:
    """Read the class's files now: they may be edited while this process runs what it loaded."""
    if not _is_statreg(kind.__module__) and kind not in _at_registration:
        _at_registration[kind] = _Walk(kind, containers=True).digest


def note_source(module: ModuleType, source: bytes) -> None:
    """Of a module that was not imported, but run from this source."""
    vars(module)[_SOURCE] = source


def code_of(kinds: Iterable[type]) -> dict[str, str]:
    """{name: digest} of those classes that do not come with statreg."""
    digests = {}
    for kind in dict.fromkeys(k for k in kinds if not _is_statreg(k.__module__)):
        note_code(kind)
        # A list or a dict may be a cache or a log, and so counts as it was at first.
        now = _Walk(kind, containers=False).digest
        digests[getattr(kind, "name", kind.__name__)] = _hashed([_at_registration[kind], now])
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
    def __init__(self, kind: type, *, containers: bool) -> None:
        self._kind, self._containers = kind, containers
        self._home = kind.__module__.partition(".")[0]
        self._modules: set[str] = set()
        self._objects: dict[int, object] = {}

    @cached_property
    def digest(self) -> str:
        return _hashed(self._of_object(self._kind))

    def _of_object(self, value: object) -> Iterator[str | bytes]:
        if isinstance(value, _PLAIN):
            yield repr(value)
        elif isinstance(value, list | dict | set) and not self._containers:
            return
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
            yield repr(value.tolist())
        elif isinstance(value, ModuleType):
            yield from self._of_module(value.__name__)
        elif isinstance(value, type | FunctionType):
            home = sys.modules.get(name := value.__module__ or "")
            if in_file := name not in _SCRIPTS and (
                name in _FOUNDATIONS or hasattr(home, "__file__")
            ):
                yield value.__qualname__
                yield from self._of_module(name)
            # What a function makes depends on that call's values too.
            if not in_file or ("<locals>" in value.__qualname__ and not _is_library(name)):
                yield from self._of_object(_members(value))
        elif isinstance(value, CodeType):
            yield from self._of_code(value)
        else:  # such as a property, a decorated function, or an instance
            inner = "fget", "func", "args", "__func__", "__wrapped__"
            own = getattr(value, "__dict__", {}) if not callable(value) else {}
            held = [getattr(value, name, None) for name in inner]
            public = [item for item in own.items() if not str(item[0]).startswith("_")]
            yield from self._of_object((type(value), *held, *(public * self._containers)))

    def _of_code(self, code: CodeType) -> Iterator[str | bytes]:
        yield code.co_code
        yield from self._of_object((code.co_names, code.co_consts))
        for instruction in dis.get_instructions(code):
            if instruction.opname == "IMPORT_NAME":
                yield from self._of_module(instruction.argval)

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


def _members(value: type | FunctionType) -> tuple[object, ...]:
    """What a class holds, or what a function's code refers to."""
    if isinstance(value, type):
        own = vars(value).items()
        kept = [(k, v) for k, v in own if k[:2] != "__" or isinstance(v, FunctionType)]
        return value.__bases__, *sorted(pair for pair in kept if not pair[0].startswith("_abc"))
    cells = []
    for cell in value.__closure__ or ():
        with suppress(ValueError):  # It is still empty.
            cells.append(cell.cell_contents)
    names = [name for name in _names(value.__code__) if name in value.__globals__]
    defaults = value.__defaults__, tuple((value.__kwdefaults__ or {}).items())
    return value.__code__, defaults, *cells, *(value.__globals__[name] for name in names)


def _names(code: CodeType) -> list[str]:
    inner = (name for one in code.co_consts if isinstance(one, CodeType) for name in _names(one))
    return [name for name in (*code.co_names, *inner) if not name.startswith("__")]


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
