"""The two things that are compared: each one image, or a set of members."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Self

from statreg.composer import Exemplar, Mix, Statistics, is_statistics, load_statistics
from statreg.errors import InputError, located
from statreg.images import (
    Device,
    Framing,
    ImageSource,
    NamedImage,
    Picture,
    loaded_mask,
    named_images,
)
from statreg.storage import public_name

SideSource = ImageSource | Statistics | Iterable[ImageSource | Statistics]


@dataclass(frozen=True)
class Side:
    name: str
    """That of its file or folder, or else a letter."""
    members: Sequence[NamedImage | Statistics]
    framing: Framing
    mask: object = None
    """Of every member."""
    device: Device = None

    @classmethod
    def of(
        cls, source: SideSource, letter: str, framing: Framing, mask: object, device: Device
    ) -> Self:
        several = isinstance(source, list | tuple | Iterator | set)
        with located(letter):
            parts = list(source) if several else [source]  # type: ignore[arg-type]
            if not (members := [one for part in parts for one in _members(part)]):
                raise InputError("there are no images. Give at least one.")
        for saved in (one for one in members if isinstance(one, Statistics)):
            framed = framing.crop or framing.longest or (framing.grey and saved.shape[0] > 1)
            if framed or mask is not None:
                raise InputError(
                    f"the statistics of {saved.image} cannot be cropped, resized, masked or made "
                    "grey. Give the image."
                )
        name = public_name(source) if isinstance(source, str | PathLike) else letter
        return cls(name, members, framing, loaded_mask(mask), device)

    @property
    def saved(self) -> list[Statistics]:
        return [member for member in self.members if isinstance(member, Statistics)]

    def exemplars(self) -> Iterator[tuple[str, Exemplar, Picture | None]]:
        """With their names. They are read one at a time, and of copies only the first is given."""
        seen = set[str]()
        for member in self.members:
            if isinstance(member, Statistics):
                name, picture, mix = member.image, None, Mix.of(member)
            else:
                name, picture = member.name, member.read(self.framing, self.mask)
                with located(name):
                    mix = Mix.of(picture.pixels, device=self.device, mask=picture.mask)
            if (exemplar := mix.given[0]).digest not in seen:
                seen.add(exemplar.digest)
                yield name, exemplar, picture


def _members(part: object) -> Sequence[NamedImage | Statistics]:
    if isinstance(part, Statistics):
        return [part]
    if isinstance(part, str | PathLike) and is_statistics(part):
        return load_statistics(part)
    return named_images(part)  # type: ignore[arg-type]
