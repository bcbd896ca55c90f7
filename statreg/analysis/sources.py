"""The images that a caller names: tensors, files and folders."""

import logging
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from PIL import Image
from torch import Tensor

from statreg.errors import InputError, located
from statreg.images import Encoding, Framing, Picture
from statreg.images.finding import images_under
from statreg.images.masking import framed, is_alpha, read_masked
from statreg.protocol import check_batch
from statreg.protocol.masks import gaps_of

_log = logging.getLogger(__name__)

ImageSource = Tensor | str | PathLike[str]


@dataclass(frozen=True)
class NamedImage:
    name: str
    source: Tensor | Path

    def read(self, framing: Framing, mask: object) -> Picture:
        if isinstance(self.source, Path):
            return read_masked(self.source, framing, mask)
        with located(self.name):
            if is_alpha(mask):
                raise InputError("a tensor has no alpha. Give the mask's weights.")
            if gaps := int(gaps_of(self.source).sum()):
                _log.warning("%s: %d of its pixels are NaN, and are masked.", self.name, gaps)
            return framed(Picture(self.source, Encoding(32)), framing, mask)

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
