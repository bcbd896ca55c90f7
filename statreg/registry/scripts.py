"""Registering without a package: from a script, a notebook or a single file."""

import sys
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import cloudpickle

from statreg.errors import InputError
from statreg.registry.blame import FILE_PREFIX, plugin_of, raised
from statreg.registry.discovery import installed, left_for_discovery, offered_by

T = TypeVar("T", bound=type)


def register(kind: T) -> T:
    """Make a family, distance, solver or score known by its `name`. Use it as a class decorator.

    It replaces one that was registered this way before, so a notebook's cell can run again.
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
    name, before = FILE_PREFIX + path.stem.replace(".", "_"), _scripted()
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path.absolute())
    try:
        # Not imported: cached bytecode would miss an edit within the same second.
        exec(compile(path.read_bytes(), module.__file__, "exec"), vars(module))
        for catalogue, item in offered_by(module, installed().catalogues):
            catalogue.put(item, path.name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (Exception, SystemExit) as error:
        raise InputError(f"{path}: loading it raised {raised(error)}. Mend the file.") from error
    if _scripted() == before:
        raise InputError(f"{path}: it offers nothing. Put @statreg.register above each class.")
    cloudpickle.register_pickle_by_value(module)
    installed().files.append(path)


def packed_scripts() -> bytes:
    """All that was registered here, for `unpack_scripts` in a worker, which cannot import it."""
    try:
        return cloudpickle.dumps(_scripted())
    except Exception as error:
        raise InputError(
            f"a class from a script cannot be sent to workers ({error}). Work with 0 workers, or "
            "install it as a plugin."
        ) from None


@lru_cache(maxsize=1)
def unpack_scripts(packed: bytes) -> None:
    for catalogue, offers in zip(installed().catalogues, cloudpickle.loads(packed), strict=True):
        for item, owner in offers:
            catalogue.put(item, owner)


def _scripted() -> list[list[tuple[Any, str]]]:
    return [
        [(offer.value, offer.owner) for offer in catalogue.offers() if offer.scripted]
        for catalogue in installed().catalogues
    ]
