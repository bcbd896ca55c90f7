"""Several maps of one surface, such as its colour and its height, as the channels of one image."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor

from statreg.errors import InputError, located
from statreg.images.encoding import Encoding, Picture
from statreg.images.formats import IMAGE_SUFFIXES, WRITTEN
from statreg.images.framing import Framing
from statreg.images.masks import is_alpha, loaded_mask
from statreg.images.parts import file_of
from statreg.images.reading import framed, opened
from statreg.storage import check_suffix, tagged


@dataclass(frozen=True, eq=False)
class Maps:
    paths: Sequence[Path]
    pictures: Sequence[Picture]

    @classmethod
    def read(cls, paths: Sequence[Path], framing: Framing, mask: object = None) -> "Maps":
        """Their sizes are compared before a crop could hide a difference. They share one mask."""
        whole = [
            opened(path, alpha=framing.alpha, needs_alpha=is_alpha(mask) and not number)
            for number, path in enumerate(paths)
        ]
        (height, width), pictures = whole[0].pixels.shape[2:], []
        for path, picture in zip(paths, whole, strict=True):
            with located(str(path)):
                if (own := picture.pixels.shape[2:]) != (height, width):
                    raise InputError(
                        f"it is {own[1]}x{own[0]}, but {paths[0]} is {width}x{height}. Give maps "
                        "of one size."
                    )
        gaps = torch.cat([picture.pixels for picture in whole], dim=1).isnan().any(1, keepdim=True)
        opacities = [picture.mask for picture in whole if picture.mask is not None]
        opacity = torch.stack(opacities).amin(0) if opacities else None
        weights = loaded_mask(mask)
        for path, picture in zip(paths, whole, strict=True):
            with located(str(path)):
                alike = Picture(
                    picture.pixels.masked_fill(gaps, torch.nan), picture.encoding, opacity
                )
                pictures.append(framed(alike, framing, weights))
        return cls(paths, pictures)

    @property
    def stacked(self) -> Tensor:
        return torch.cat([picture.pixels for picture in self.pictures], dim=1)

    def in_floats(self) -> "Maps":
        return Maps(self.paths, [Picture(own.pixels, Encoding(32)) for own in self.pictures])

    def split(self, stacked: Tensor) -> Iterator[Picture]:
        counts = [picture.pixels.shape[1] for picture in self.pictures]
        parts = stacked.split(counts, dim=1)
        return (Picture(part, own.encoding) for part, own in zip(parts, self.pictures, strict=True))

    def outputs(self, first: Path) -> list[Path]:
        """With `wall.colour.png`, `wall.height.png` goes beside `out.png` as `out.height.png`."""
        words, paths = file_of(self.paths[0]).stem.split("."), [first]
        deepest = WRITTEN[check_suffix(first, IMAGE_SUFFIXES)].deepest
        for path, picture in zip(self.paths[1:], self.pictures[1:], strict=True):
            stem = file_of(path).stem
            name = ".".join(word for word in stem.split(".") if word not in words) or stem
            due = picture.depth if picture.pixels.shape[1] in (1, 3) else 32
            own = tagged(first if due <= deepest else first.with_suffix(".tif"), f".{name}")
            paths.append(tagged(own, str(len(paths))) if own in paths else own)
        return paths
