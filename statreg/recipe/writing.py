"""Writing a recipe."""

import hashlib
import re
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from statreg.recipe.registry.discovery import installed
from statreg.recipe.registry.parameters import path_parameters
from statreg.recipe.schema import FORMAT_VERSION
from statreg.storage import Writer, atomically, path_from

RECIPE_SUFFIXES = (".yaml", ".yml")
_MARK = "# Written by statreg"


def save_recipe(recipe: Mapping[str, Any], path: Path, description: str) -> None:
    """Its first line has a checksum of the rest, by which an edit shows."""
    kinds = (
        o.value for c in installed().catalogues for o in c.offers() if isinstance(o.value, type)
    )
    keys = {key for kind in kinds for key in path_parameters(kind)}
    whole = {"version": FORMAT_VERSION, "description": description, **recipe}
    text = _dumped(_relative(whole, keys, path.resolve().parent))
    with atomically(path) as stream:
        stream.write(f"{_MARK} {version('statreg')}, checksum {_checksum(text)}\n{text}".encode())


def claim_recipe(writer: Writer, path: Path) -> None:
    writer.claim(path, RECIPE_SUFFIXES, is_generated)


def is_generated(path: Path) -> bool:
    """Whether it is as `save_recipe` left it. With no checksum, by whether it is laid out so."""
    first, _, text = path.read_text("utf-8", "replace").partition("\n")
    if not (mark := re.fullmatch(rf"{_MARK} [^ ,]+(?:, checksum (\w+))?", first)):
        return False
    try:
        return mark[1] == _checksum(text) if mark[1] else _dumped(yaml.safe_load(text)) == text
    except yaml.YAMLError:
        return False


def _relative(data: Any, keys: set[str], folder: Path) -> Any:
    """With the files under those keys found from the folder."""
    if isinstance(data, list):
        return [_relative(item, keys, folder) for item in data]
    if not isinstance(data, dict):
        return data
    return {
        key: path_from(folder, Path(value))
        if key in keys and isinstance(value, str) and Path(value).is_absolute()
        else _relative(value, keys, folder)
        for key, value in data.items()
    }


def _dumped(data: object) -> str:
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=100)


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class _Dumper(yaml.SafeDumper):
    """Writes a value out each time, so that one term can be edited without the others."""

    def ignore_aliases(self, data: object) -> bool:
        return True
