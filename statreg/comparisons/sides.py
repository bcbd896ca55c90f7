"""The two things that are compared: each one image, or a set of members."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Self

from statreg.composer import Exemplar, Mix, Statistics
from statreg.composer.statistics_file import is_statistics, load_statistics
from statreg.errors import InputError, located
from statreg.images import Framing, ImageSource, NamedImage, Picture, named_images
from statreg.storage import public_name

SideSource = ImageSource | Statistics | Iterable[ImageSource | Statistics]


@dataclass(frozen=True)
class Side:
    name: str
    """That of its file or folder, or else a letter."""
    members: Sequence[NamedImage | Statistics]
    framing: Framing

    @classmethod
    def of(cls, source: SideSource, letter: str, framing: Framing) -> Self:
        several = isinstance(source, list | tuple | Iterator | set)
        with located(letter):
            parts = list(source) if several else [source]  # type: ignore[arg-type]
            if not (members := [one for part in parts for one in _members(part)]):
                raise InputError("there are no images. Give at least one.")
        for saved in (one for one in members if isinstance(one, Statistics)):
            if framing.crop or framing.longest or (framing.grey and saved.shape[0] > 1):
                raise InputError(
                    f"the statistics of {saved.image} cannot be cropped, resized or made grey. "
                    "Give the image."
                )
        name = public_name(source) if isinstance(source, str | PathLike) else letter
        return cls(name, members, framing)

    @property
    def saved(self) -> list[Statistics]:
        return [member for member in self.members if isinstance(member, Statistics)]

    def exemplars(self) -> Iterator[tuple[str, Exemplar, Picture | None]]:
        """With their names. They are read one at a time."""
        for member in self.members:
            if isinstance(member, Statistics):
                yield member.image, Mix.of(member).given[0], None
            else:
                picture = member.read(self.framing, None)
                yield member.name, Mix.of(picture.pixels, mask=picture.mask).given[0], picture


def _members(part: object) -> Sequence[NamedImage | Statistics]:
    if isinstance(part, Statistics):
        return [part]
    if isinstance(part, str | PathLike) and is_statistics(part):
        return load_statistics(part)
    return named_images(part)  # type: ignore[arg-type]
