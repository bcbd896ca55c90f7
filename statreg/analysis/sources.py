"""The images that a caller names: tensors, files and folders."""

import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from PIL import Image
from torch import Tensor

from statreg.errors import InputError, located
from statreg.images import Encoding, Framing, Picture, read_picture
from statreg.images.finding import images_under
from statreg.protocol import check_batch

ImageSource = Tensor | str | PathLike[str]


@dataclass(frozen=True)
class NamedImage:
    name: str
    source: Tensor | Path

    def read(self, framing: Framing) -> Picture:
        if isinstance(self.source, Path):
            return read_picture(self.source, framing)
        with located(self.name):
            return Picture(framing(self.source), Encoding(32))

    @property
    def likely_size(self) -> tuple[int, ...]:
        """From a look at the file's header, and empty where that tells nothing."""
        if isinstance(self.source, Tensor):
            return tuple(self.source.shape[2:])
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            if self.source.is_file():  # A pipe can be read only once.
                with Image.open(self.source) as file:
                    return file.height, file.width
        return ()


def named_images(images: ImageSource | Iterable[ImageSource]) -> list[NamedImage]:
    """A tensor is a batch of them."""
    several = isinstance(images, Iterable) and not isinstance(images, Tensor | str)
    found: list[NamedImage] = []
    for source in images if several else [images]:  # type: ignore[union-attr]
        found += _images_of(source, len(found))
    if not found:
        raise InputError("there are no images. Give at least one.")
    return found


def _images_of(source: object, first: int) -> list[NamedImage]:
    if isinstance(source, str | PathLike):
        paths = images_under(Path(source)) if Path(source).is_dir() else [Path(source)]
        return [NamedImage(str(path), path) for path in paths]
    check_batch(source, f"image {first}")
    assert isinstance(source, Tensor)
    return [NamedImage(f"image {n}", x) for n, x in enumerate(source.detach().split(1), first)]
