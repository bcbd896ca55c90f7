"""The images in a folder, or among the matches of a glob, known by their extensions."""

import logging
from collections.abc import Iterable
from pathlib import Path

from statreg.errors import InputError
from statreg.images.formats import READABLE_SUFFIXES
from statreg.storage import files_under, suffix_of

_log = logging.getLogger(__name__)

_NOT_IMAGES = {
    ".json",
    ".yaml",
    ".yml",
    ".csv",
    ".html",
    ".py",
    ".safetensors",
    ".npz",
    ".msk",
    ".xml",
}
"""What statreg itself reads or writes beside images."""


def images_under(folder: Path, without: Iterable[Path] = ()) -> list[Path]:
    """At any depth."""
    return images_among(files_under(folder, without), folder)


def images_among(files: list[Path], place: Path) -> list[Path]:
    """Files of unknown kinds cost a warning."""
    images = [path for path in files if suffix_of(path) in READABLE_SUFFIXES]
    if not images:
        raise InputError(f"{place}: no image is there. Give a file, a folder or a glob.")
    if others := [p for p in files if suffix_of(p) not in {*READABLE_SUFFIXES, *_NOT_IMAGES}]:
        _log.warning(
            "%s: left out %d of its files for their extensions, such as %s. If that is an image, "
            "name it on its own.",
            *(place, len(others), others[0].name),
        )
    return images
