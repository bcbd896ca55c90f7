"""The images that a caller names: tensors, arrays, files, folders and globs."""

import glob
import logging
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from torch import Tensor

from statreg.errors import InputError
from statreg.images.encoding import Picture
from statreg.images.formats import READABLE_SUFFIXES
from statreg.images.framing import Framing
from statreg.images.parts import file_of
from statreg.images.reading import ImageSource, read_picture
from statreg.storage import files_under, public_name, suffix_of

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


@dataclass(frozen=True, eq=False)
class NamedImage:
    name: str
    """As a result may show it."""
    source: ImageSource

    def read(self, framing: Framing, mask: object = None) -> Picture:
        return read_picture(self.source, framing, mask, self.name)

    @property
    def likely_size(self) -> tuple[int, ...]:
        """From a look at the file's header, and empty where that tells nothing."""
        if not isinstance(self.source, Path):
            return tuple(getattr(self.source, "shape", ())[-2:])
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            if self.source.is_file():  # A pipe can be read only once.
                with Image.open(self.source) as file:
                    return file.height, file.width
        return ()


def named_images(images: ImageSource | Iterable[ImageSource]) -> list[NamedImage]:
    """A tensor or an array of four axes is a batch of them."""
    several = isinstance(images, Iterable) and not isinstance(images, Tensor | np.ndarray | str)
    found: list[NamedImage] = []
    sources: Any = images if several else [images]
    for source in sources:
        found += _images_of(source, len(found))
    if not found:
        raise InputError("there are no images. Give at least one.")
    return found


def files_named(path: Path) -> list[Path]:
    """The file, or the images in the folder, or those that the glob matches."""
    if path.is_dir():
        return images_under(path)
    if file_of(path).exists() or not glob.has_magic(str(path)):
        return [path]
    matches = map(Path, sorted(glob.glob(str(path), recursive=True)))  # noqa: PTH207
    return images_among([match for match in matches if match.is_file()], path)


def _images_of(source: ImageSource, first: int) -> list[NamedImage]:
    if not isinstance(source, str | PathLike):
        batch = source if getattr(source, "ndim", 0) == 4 else [source]
        return [NamedImage(f"image {number}", one) for number, one in enumerate(batch, first)]
    folder = Path(source)
    while glob.has_magic(str(folder)) and not file_of(folder).exists():
        folder = folder.parent
    return [
        NamedImage(str(Path(public_name(folder), path.relative_to(folder))), path)
        for path in files_named(Path(source))
    ]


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
