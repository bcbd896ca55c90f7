"""The images that a caller names: tensors, files and folders."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from os import PathLike
from pathlib import Path

from torch import Tensor

from statreg.errors import InputError, located
from statreg.images import Framing, Picture, read_picture
from statreg.images.files import images_under
from statreg.protocol import check_batch

ImageSource = Tensor | str | PathLike[str]
Reader = Callable[[Framing], Picture]


def named_images(images: ImageSource | Iterable[ImageSource]) -> list[tuple[str, Reader]]:
    """Each image's name, and a function that reads it. A tensor is a batch of them."""
    several = isinstance(images, Iterable) and not isinstance(images, Tensor | str)
    found: list[tuple[str, Reader]] = []
    for source in images if several else [images]:  # type: ignore[union-attr]
        found += _images_of(source, len(found))
    if not found:
        raise InputError("there are no images. Give at least one.")
    return found


def _images_of(source: object, first: int) -> Iterator[tuple[str, Reader]]:
    if isinstance(source, str | PathLike):
        paths = images_under(Path(source)) if Path(source).is_dir() else [Path(source)]
        yield from ((str(path), partial(read_picture, path)) for path in paths)
        return
    check_batch(source, f"image {first}")
    assert isinstance(source, Tensor)
    for number, image in enumerate(source.detach().split(1), start=first):
        yield f"image {number}", partial(_framed, f"image {number}", image)


def _framed(name: str, image: Tensor, framing: Framing) -> Picture:
    with located(name):
        return Picture(framing(image), 32)
