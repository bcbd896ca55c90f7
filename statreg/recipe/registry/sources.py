"""The source that an outside class runs, without its comments and docstrings.

A class in a file is followed through that file's imports. One in a script or a notebook, the rest
of which may change freely, is followed through the names in its methods. An installed library
counts by its version.
"""

import ast
import dis
import inspect
import sys
import textwrap
from collections.abc import Collection, Iterator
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

_FOUNDATIONS = {"torch", "numpy", "numba", "scipy", "pydantic", *sys.stdlib_module_names}
"""A new version of these changes last bits at most."""
_SCRIPTS = "__main__", "__mp_main__"
_PLAIN = type(None), bool, int, float, complex, str, bytes, range, Path, np.generic
_GROWING = "append", "extend", "add", "update", "setdefault"
_SOURCE = "__statreg_source__"

_trees: WeakKeyDictionary[FunctionType, ast.AST] = WeakKeyDictionary()


def note_source(module: ModuleType, source: bytes) -> None:
    """Of a module that was not imported, but run from this source."""
    vars(module)[_SOURCE] = source


def is_scripted(value: type | FunctionType) -> bool:
    """Whether no module's file stands for it."""
    name = value.__module__ or ""
    has_file = name.partition(".")[0] in _FOUNDATIONS or hasattr(sys.modules.get(name), "__file__")
    return name in _SCRIPTS or not has_file


class Sources:
    """With `closures`, also the values that a function has made the class from."""

    def __init__(self, kind: type, built_in: Collection[str], *, closures: bool) -> None:
        self._kind, self._closures, self._known = kind, closures, {*_FOUNDATIONS, *built_in}
        self._attributes: set[str] = set()
        """Those that the source names."""
        self._state: set[str] = set()
        """What it assigns to as it runs, such as a cache or a counter, is no part of it."""

    def parts(self) -> list[str | bytes]:
        """Each pass learns names that the next one goes by."""
        while True:
            known = len(self._attributes), len(self._state)
            self._modules: set[str] = set()
            self._objects: dict[int, object] = {}
            parts = list(self._of(self._kind))
            if known == (len(self._attributes), len(self._state)):
                return parts

    def _of(self, value: object) -> Iterator[str | bytes]:
        if isinstance(value, _PLAIN):
            yield repr(value)
        elif isinstance(value, set | frozenset):
            yield from sorted(repr(list(self._of(item))) for item in value)
        elif isinstance(value, tuple):
            yield from (part for item in value for part in self._of(item))
        elif id(value) not in self._objects:
            self._objects[id(value)] = value  # which keeps its id from being used again
            yield from self._of_compound(value)

    def _of_compound(self, value: object) -> Iterator[str | bytes]:
        if isinstance(value, list | dict):
            yield from self._of(tuple(value.items() if isinstance(value, dict) else value))
        elif isinstance(value, Tensor | np.ndarray):
            array = value.detach().cpu().numpy() if isinstance(value, Tensor) else value
            yield repr(array.tolist()) if array.dtype == object else array.tobytes()
        elif isinstance(value, ModuleType):
            yield from self._of_module(value.__name__)
        elif isinstance(value, type | FunctionType):
            if not is_scripted(value):
                yield value.__qualname__
                yield from self._of_module(value.__module__)
            is_known = (value.__module__ or "").partition(".")[0] in self._known
            is_made = self._closures and "<locals>" in value.__qualname__ and not is_known
            if is_scripted(value) or is_made:
                yield from self._of_definition(value)
        else:  # such as a property, a decorated function, or an instance
            held = [getattr(value, n, None) for n in ("fget", "func", "__func__", "__wrapped__")]
            held += [value.args, value.keywords] if isinstance(value, partial) else []
            if isinstance(value, nn.Module):
                held += [value.extra_repr(), value.state_dict(), *value.children()]
            yield from self._of((type(value), *held))
            own = getattr(value, "__dict__", {})
            yield from self._of_named({name: own[name] for name in own if name in self._attributes})

    def _of_definition(self, value: type | FunctionType) -> Iterator[str | bytes]:
        if isinstance(value, type):
            members = {k: v for k, v in vars(value).items() if _is_written(k, v)}
            yield from self._of(value.__bases__)
            yield from self._of_named(members)
            return
        text, imports = _code_in(tree := _tree(value), "")
        nodes = list(ast.walk(tree))
        self._attributes |= {node.attr for node in nodes if isinstance(node, ast.Attribute)}
        if value.__name__ not in ("__init__", "__post_init__"):
            self._state |= set(_assigned(nodes))
        scope = dict(value.__globals__)
        for name, cell in zip(value.__code__.co_freevars, value.__closure__ or (), strict=True):
            with suppress(ValueError):  # It is not assigned yet.
                scope[name] = cell.cell_contents
        names = {node.id for node in nodes if isinstance(node, ast.Name)}
        names -= {*value.__code__.co_varnames, *value.__code__.co_cellvars}
        yield text
        yield from self._of((value.__defaults__, value.__kwdefaults__))
        yield from self._of_named({name: scope[name] for name in sorted(names & scope.keys())})
        yield from (part for module in imports for part in self._of_module(module))

    def _of_named(self, values: dict[str, object]) -> Iterator[str | bytes]:
        """`torch.add` and `image.add` look like additions to a set."""
        for name, value in values.items():
            if name not in self._state or callable(value) or isinstance(value, ModuleType):
                yield from self._of((name, value))

    def _of_module(self, name: str) -> Iterator[str | bytes]:
        package = name.partition(".")[0]
        if name in self._modules or package in (*self._known, *_SCRIPTS):
            return
        self._modules.add(name)
        is_home = package == self._kind.__module__.partition(".")[0]
        if not is_home and (version := _library_version(package)):
            yield f"{package} {version}"
            return
        for text, imports in dict.fromkeys(_read(*found) for found in _sources(name)):
            yield text
            for other in (name.rpartition(".")[0], *imports):
                yield from self._of_module(other) if other else ()


def _is_written(name: str, member: object) -> bool:
    """Whether a class has it from its source, and not from Python or `dataclass`."""
    if not name.startswith(("__", "_abc_")):
        return True
    function = inspect.unwrap(member) if isinstance(member, FunctionType) else None
    return function is not None and function.__code__.co_filename != "<string>"


def _tree(function: FunctionType) -> ast.AST:
    if function not in _trees:
        try:
            source = textwrap.dedent(inspect.getsource(function.__code__))
            _trees[function] = ast.parse(f"if 1:\n{source}" if source[0].isspace() else source)
        except (OSError, SyntaxError):
            _trees[function] = _without_source(function.__code__)
    return _trees[function]


def _without_source(code: CodeType) -> ast.AST:
    """Python's prompt keeps none. All that such a function holds, names or imports then counts."""
    imported = (one.argval for one in dis.get_instructions(code) if one.opname == "IMPORT_NAME")
    inner = [own for own in code.co_consts if isinstance(own, CodeType)]
    lines = [repr(repr((code.co_code, [own for own in code.co_consts if own not in inner]))) + ","]
    lines += (
        f"{name}.{name}" for name in (*code.co_names, *code.co_freevars) if name.isidentifier()
    )
    lines += (f"import {name}" for name in imported if name)
    return ast.parse("\n".join([*lines, *(ast.unparse(_without_source(own)) for own in inner)]))


def _assigned(nodes: list[ast.AST]) -> Iterator[str]:
    """The names of what is changed in place, or assigned to from within a function."""
    for node in nodes:
        target = None
        if isinstance(node, ast.Global | ast.Nonlocal):
            yield from node.names
        elif isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.ctx, ast.Store):
            target = node if isinstance(node, ast.Attribute) else node.value
        elif isinstance(node, ast.Attribute) and node.attr in _GROWING:
            target = node.value
        if isinstance(target, ast.Name | ast.Attribute):
            yield target.id if isinstance(target, ast.Name) else target.attr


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
    try:
        return _code_in(ast.parse(source), package)
    except (SyntaxError, ValueError):  # compiled code
        return source, ()


def _code_in(tree: ast.AST, package: str) -> tuple[str, tuple[str, ...]]:
    """The code alone, and every module that it may import."""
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
