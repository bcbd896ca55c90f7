"""Registering without a package: from a script, a notebook or a single file."""

import io
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import cloudpickle

from statreg.errors import InputError
from statreg.protocol import FILE_PREFIX, plugin_of, raised
from statreg.recipe.registry.catalogue import Offer
from statreg.recipe.registry.discovery import installed, left_for_discovery, offered_by
from statreg.recipe.registry.sources import note_source

T = TypeVar("T", bound=type)


def register(kind: T) -> T:
    """Make a class known by its `name`, without a package. Use it as a class decorator.

    It replaces one that was registered this way before, so a notebook's cell can run again. The
    class travels to a study's workers with the jobs.

    Args:
        kind: A subclass of `Family`, `Distance`, `Solver`, `Operator` or `Score`.

    Returns:
        The same class.

    Raises:
        InputError: It is no such class, lacks a method or a name, or another plugin has that name.
    """
    if not isinstance(kind, type):
        raise InputError(f"register takes a class, not {kind!r:.60}. Leave the parentheses out.")
    if not left_for_discovery(kind):
        installed().of(kind).put(kind, plugin_of(kind))
    return kind


def load_plugin(path: Path) -> None:
    """Run a Python file, which registers its classes or has a plugin's hooks."""
    if not path.is_file():
        raise InputError(f"{path}: no such file. Give a plugin's .py file.")
    before = _scripted()
    _run(path, path.read_bytes())
    if _scripted() == before:
        raise InputError(f"{path}: it offers nothing. Put @statreg.register above each class.")


def _run(path: Path, source: bytes) -> None:
    """Not by an import: cached bytecode would miss an edit within the same second."""
    name = FILE_PREFIX + path.stem.replace(".", "_")
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path.absolute())
    note_source(module, source)
    if (folder := str(path.absolute().parent)) not in sys.path:
        sys.path.append(folder)
    try:
        exec(compile(source, module.__file__, "exec"), vars(module))
        for catalogue, item in offered_by(module, installed().catalogues):
            catalogue.put(item, path.name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (Exception, SystemExit) as error:
        raise InputError(f"{path}: loading it raised {raised(error)}. Mend the file.") from error
    installed().files[path] = source


def packed_scripts() -> bytes:
    """All that was registered here, for `unpack_scripts` in a worker, which cannot import it.

    A single file travels as its source, and any other class as a pickle.
    """
    files = installed().files
    classes = [
        (offer.value, offer.owner)
        for offer in _scripted()
        if isinstance(offer.value, type) and not offer.value.__module__.startswith(FILE_PREFIX)
    ]
    for kind, _ in classes:
        with _travelling(f"the class {kind.__name__}"):
            _pickled(kind)
    return _pickled((files, classes))


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A script's cached function would go by its name, which no worker knows."""

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, type(unpack_scripts)) and obj.__module__ == "__main__":
            return _cached, (obj.__wrapped__, obj.cache_parameters())
        return super().reducer_override(obj)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)


def _pickled(content: object) -> bytes:
    _Pickler(stream := io.BytesIO()).dump(content)
    return stream.getvalue()


@lru_cache(maxsize=1)
def unpack_scripts(packed: bytes) -> None:
    with _travelling():
        files, classes = cloudpickle.loads(packed)
    for path, source in files.items():
        _run(path, source)
    for kind, owner in classes:
        installed().of(kind).put(kind, owner)


@contextmanager
def _travelling(what: str = "a class") -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise InputError(
            f"{what} from a script cannot be sent to workers ({error}). Work with 0 workers, or "
            "install it as a plugin."
        ) from None


def _scripted() -> list[Offer[Any]]:
    offers = (offer for catalogue in installed().catalogues for offer in catalogue.offers())
    return [offer for offer in offers if offer.scripted]
