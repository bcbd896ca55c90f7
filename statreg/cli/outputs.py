"""The image files that one synthesis is saved in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import torch
from torch import Tensor

from statreg.images import IMAGE_SUFFIXES, Encoding, Picture, check_shape_fits, write_picture
from statreg.images.maps import Maps
from statreg.images.writing import as_written
from statreg.storage import check_output, check_recorded_output


def numbered(path: Path, number: int | None) -> Path:
    """`out.png` becomes `out-3.png`."""
    return path if number is None else path.parent / f"{path.stem}-{number}{path.suffix}"


@dataclass(frozen=True)
class Outputs:
    first: Path
    like: Encoding | Maps
    """Maps have a file each."""

    @property
    def paths(self) -> list[Path]:
        return self.like.outputs(self.first) if isinstance(self.like, Maps) else [self.first]

    def numbered(self, number: int | None) -> "Outputs":
        return replace(self, first=numbered(self.first, number))

    def check(self, inputs: Sequence[Path], size: tuple[int, int]) -> None:
        check_recorded_output(self.first, IMAGE_SUFFIXES, inputs)
        for path in self.paths:
            check_output(path, IMAGE_SUFFIXES, inputs)
            check_shape_fits(path, 1, *size)

    def write(self, image: Tensor) -> None:
        for picture, path in self._parts(image):
            write_picture(picture, path)

    def as_written(self, image: Tensor) -> Tensor:
        return torch.cat([as_written(*part) for part in self._parts(image)], dim=1)

    def _parts(self, image: Tensor) -> Iterator[tuple[Picture, Path]]:
        like = self.like
        pictures = like.split(image) if isinstance(like, Maps) else [Picture(image, like)]
        return zip(pictures, self.paths, strict=True)
