"""The image files that one synthesis is saved in."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import torch
from torch import Tensor

from statreg.images import (
    IMAGE_SUFFIXES,
    WRITTEN,
    Encoding,
    Maps,
    Picture,
    as_written,
    check_shape_fits,
    write_picture,
)
from statreg.storage import Writer, discard_recorded, suffix_of, tagged

PARTIAL = "partial"
"""In the name of what an interrupted run has made."""


def numbered(path: Path, number: int | None) -> Path:
    """`out.png` becomes `out-3.png`."""
    return path if number is None else tagged(path, f"-{number}")


@dataclass(frozen=True)
class Outputs:
    first: Path
    like: Encoding | Maps
    """Maps have a file each."""
    writer: Writer
    write_own: Callable[[Tensor, Path], None] | None = None
    """In place of a plain image file."""

    @property
    def paths(self) -> list[Path]:
        return self.like.outputs(self.first) if isinstance(self.like, Maps) else [self.first]

    def numbered(self, number: int | None) -> "Outputs":
        return replace(self, first=numbered(self.first, number))

    def claim(self, size: tuple[int, int] = (1, 1)) -> None:
        self.writer.claim_recorded(self.paths, IMAGE_SUFFIXES)
        for path in self.paths:
            check_shape_fits(path, 1, *size)

    def partial(self) -> "Outputs":
        return self._spare(PARTIAL)

    def unclipped(self) -> "Outputs":
        """In floating point: under its own name if that format can, or else under another."""
        like = self.like.in_floats() if isinstance(self.like, Maps) else Encoding(32)
        if WRITTEN[suffix := suffix_of(self.first)].deepest == 32 and not self.write_own:
            return replace(self, like=like)
        floats = self.first.with_name(self.first.name[: -len(suffix)] + ".tif")
        return Outputs(floats, like, self.writer)._spare("unclipped")

    def discard_partial(self) -> None:
        discard_recorded(tagged(self.first, f".{PARTIAL}"), self.writer.inputs)

    def write(self, image: Tensor) -> None:
        if self.write_own:
            self.write_own(image, self.first)
            return
        for picture, path in self._parts(image):
            write_picture(picture, path)

    def as_written(self, image: Tensor) -> Tensor:
        return torch.cat([as_written(*part) for part in self._parts(image)], dim=1)

    def _spare(self, tag: str) -> "Outputs":
        def claim(writer: Writer, first: Path) -> None:
            replace(self, first=first, writer=writer).claim()

        return replace(self, first=self.writer.spare(self.first, tag, claim))

    def _parts(self, image: Tensor) -> Iterator[tuple[Picture, Path]]:
        like = self.like
        pictures = like.split(image) if isinstance(like, Maps) else [Picture(image, like)]
        return zip(pictures, self.paths, strict=True)
