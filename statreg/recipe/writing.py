"""Writing a recipe."""

from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from statreg.recipe.schema import FORMAT_VERSION
from statreg.storage import atomically

RECIPE_SUFFIXES = (".yaml", ".yml")
_MARK = "# Written by statreg"


def save_recipe(recipe: Mapping[str, Any], path: Path, description: str) -> None:
    whole = {"version": FORMAT_VERSION, "description": description, **recipe}
    text = yaml.dump(whole, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=100)
    with atomically(path) as stream:
        stream.write(f"{_MARK} {version('statreg')}\n{text}".encode())


def is_generated(path: Path) -> bool:
    return path.read_bytes().startswith(_MARK.encode())


class _Dumper(yaml.SafeDumper):
    """Writes a value out each time, so that one term can be edited without the others."""

    def ignore_aliases(self, data: object) -> bool:
        return True
