"""Paths as they are stored. Users publish their results, so none says where they are kept."""

import os
import re
from collections.abc import Callable, Collection
from pathlib import Path, PurePath
from typing import Any

_DOUBLE_SUFFIX = ".fits.gz"
_ROOT = r"(?:/|[A-Za-z]:[\\/])"
_ABSOLUTE = re.compile(rf"""(?<=['"]){_ROOT}[^'"\n]+(?=['"])|(?<![^\s(=]){_ROOT}[^\s'"(),:]+""")
"""In quotes, or else up to a space."""


def expanded(path: str | os.PathLike[str]) -> Path:
    """With a leading ~ as a home folder. If it is nobody's, it stays as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def printable(name: PurePath | str) -> str:
    """With an escape for each byte of a file's name that is not UTF-8."""
    return str(name).encode(errors="surrogateescape").decode(errors="backslashreplace")


def suffix_of(path: Path) -> str:
    """Its extension, in lower case."""
    return _DOUBLE_SUFFIX if path.name.lower().endswith(_DOUBLE_SUFFIX) else path.suffix.lower()


def tagged(path: Path, tag: str) -> Path:
    """`out.png` and `-3` give `out-3.png`."""
    cut = len(path.name) - len(suffix_of(path))
    return path.parent / f"{path.name[:cut]}{tag}{path.name[cut:]}"


def located_at(path: Path) -> Path:
    """Absolute, and without links or `..` in its folders. Its own name stays."""
    if path.name in ("", ".."):
        return Path(os.path.realpath(path))
    return Path(os.path.realpath(path.parent), path.name)


def public_name(path: str | os.PathLike[str]) -> str:
    """What a result calls an input: the way from the working folder if it is near, or its name.

    It is near if the way there names neither the root nor the home folder.
    """
    if not (path := Path(path)).is_absolute():
        return str(path)
    way = _way(path, Path())
    return path.name if way is None else way


def is_near(path: Path) -> bool:
    return _way(path, Path()) is not None


def public_text(text: str) -> str:
    """A message with the `public_name` of each absolute path in it."""
    return _ABSOLUTE.sub(lambda match: public_name(match[0]), text)


def path_from(folder: Path, path: Path) -> str:
    """A way to `path` that still leads there when both are moved together."""
    if (way := _way(path, folder)) is not None:
        return Path(way).as_posix()
    if (path := located_at(path)).is_relative_to(home := Path(os.path.realpath(expanded("~")))):
        return f"~/{path.relative_to(home).as_posix()}"
    if path.drive != (folder := folder.resolve()).drive:
        return path.name
    return Path(os.path.relpath(path, folder)).as_posix()


def _way(path: Path, folder: Path) -> str | None:
    path, folder, home = located_at(path), folder.resolve(), expanded("~").resolve()
    shared = next((p for p in (folder, *folder.parents) if path.is_relative_to(p)), None)
    if shared is None or shared == shared.parent:
        return None
    if path.is_relative_to(home) and home != home.parent and not shared.is_relative_to(home):
        return None
    return os.path.relpath(path, folder)


def without_absolute_paths(data: Any, folder: Path) -> tuple[Any, list[str]]:
    """Plain data in which each file that it names is found from `folder`; and those ways."""
    ways: dict[str, None] = {}

    def relative(text: str) -> str:
        if not (Path(text).is_absolute() and Path(text).name and os.path.exists(text)):  # noqa: PTH110
            return text
        way = path_from(folder, Path(text))
        ways[way := way if way.startswith("~/") else f"./{way}"] = None
        return way

    return _texts_changed(data, relative), list(ways)


def with_absolute_paths(data: Any, folder: Path, ways: Collection[str]) -> Any:
    """The reverse."""
    return _texts_changed(
        data, lambda text: str(located_at(folder / expanded(text))) if text in ways else text
    )


def _texts_changed(data: Any, change: Callable[[str], str]) -> Any:
    if isinstance(data, dict):
        return {key: _texts_changed(value, change) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_texts_changed(value, change) for value in data]
    return change(str(data)) if isinstance(data, str | PurePath) else data
