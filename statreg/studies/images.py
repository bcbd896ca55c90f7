"""A study's exemplars and their partners: found, read and cropped."""

import glob
import hashlib
import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path, PurePath

import torch
from torch import Tensor

from statreg.arrays import Floats
from statreg.composer import Mix
from statreg.errors import InputError
from statreg.images import (
    Encoding,
    Framing,
    Picture,
    file_of,
    framed,
    images_among,
    images_under,
    is_alpha,
    loaded_mask,
    opened,
)
from statreg.recipe import once
from statreg.storage import (
    COPIES,
    STIMULI,
    STUDY_LEFT_OUT,
    SYNTHESES,
    expanded,
    file_digest,
    is_stimuli,
    is_study,
    printable,
    public_name,
)
from statreg.studies.displays import Display
from statreg.synthesis import START, ScramblePhase, context_for

_log = logging.getLogger(__name__)


_SEED = 2**62
"""Of the noise. All seeds of a level then aim at the same statistics."""


@dataclass(frozen=True, eq=False)
class StudyImage:
    name: str
    picture: Picture | None
    failure: str = ""
    """Why there is no picture."""
    digest: str = ""
    """Of the pixels."""
    file_digest: str = ""


def find_images(entries: Iterable[tuple[Path, str]], without: Path) -> list[Path]:
    """For (a folder, and from there a file, a folder or a glob) pairs. None from `without`."""
    found: list[Path] = []
    for folder, entry in entries:
        path = folder / expanded(entry)
        if file_of(path).is_file():
            found.append(path)
        elif path.is_dir():
            found += images_under(path, [without])
        else:
            found += images_among(_matches(folder, str(expanded(entry)), without), path)
    return list(dict.fromkeys(Path(os.path.normpath(path.absolute())) for path in found))


def _matches(folder: Path, pattern: str, without: Path) -> list[Path]:
    """Another study's syntheses count only if the pattern names their folder."""
    files, warn = [], once(_log)
    for match in sorted(glob.glob(pattern, root_dir=folder, recursive=True)):  # noqa: PTH207
        if not (file := folder / match).is_file() or file.resolve().is_relative_to(
            without.resolve()
        ):
            continue
        study = next((p.parent for p in file.parents if p.name in (SYNTHESES, COPIES)), None)
        if study and is_study(study) and SYNTHESES not in (folder / pattern).parts:
            warn(f"{study}: {STUDY_LEFT_OUT}")
        elif STIMULI in (folder / pattern).parts or not any(map(is_stimuli, file.parents)):
            files.append(file)
    return files


def read_exemplars(
    paths: Sequence[Path],
    framing: Framing,
    channels: int | None,
    mask: Path | str | None = None,
    decode: Display | None = None,
) -> Iterator[StudyImage]:
    """`mask` is `ALPHA`, one file for all, or a folder with a file of each image's stem."""
    masks = images_under(mask) if isinstance(mask, Path) and mask.is_dir() else []
    own_files = {file.resolve() for file in [*masks, mask] if isinstance(file, Path)}
    paths, shared = [p for p in paths if p.resolve() not in own_files], masks or loaded_mask(mask)
    if not paths:
        raise InputError("the images are the masks themselves. Put the masks into another folder.")
    for path, name in zip(paths, short_names(paths), strict=True):
        try:
            own = _mask_of(path, masks) if masks else shared
            picture = _prepared(path, framing, channels, own, decode)
        except InputError as error:
            yield StudyImage(name, None, printable(str(error).removeprefix(f"{path}: ")))
            continue
        content = repr((tuple(picture.pixels.shape), picture.depth)).encode()
        for part in (picture.pixels, picture.mask):
            content += b"" if part is None else part.numpy().tobytes()
        digests = hashlib.sha256(content).hexdigest(), file_digest(file_of(path))
        yield StudyImage(name, picture, "", *digests)


def _mask_of(image: Path, masks: Sequence[Path]) -> Path:
    """The one of its stem. Of several, that whose folders are called as the image's are."""

    def agreement(mask: Path) -> int:
        names = zip(mask.absolute().parent.parts[::-1], image.parent.parts[::-1], strict=False)
        return len(list(takewhile(lambda pair: pair[0] == pair[1], names)))

    if not (named := [mask for mask in masks if mask.stem == image.stem]):
        raise InputError(f"there is no mask called {image.stem}.")
    best, *others = (mask for mask in named if agreement(mask) == max(map(agreement, named)))
    if others:
        raise InputError(
            f"both {public_name(best)} and {public_name(others[0])} could be its mask. Rename one."
        )
    return best


def short_names(paths: Sequence[PurePath]) -> list[str]:
    """From the folder that holds them all. On Windows, two drives have no such folder."""
    levels = zip(*(path.parent.parts for path in paths), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, levels)))
    return [printable(type(path)(*path.parts[shared:]).as_posix()) for path in paths]


def _prepared(
    path: Path, framing: Framing, channels: int | None, mask: object, decode: Display | None
) -> Picture:
    picture = opened(path, needs_alpha=is_alpha(mask))
    height, width = picture.pixels.shape[2:]
    if framing.crop and min(height, width) < (crop := framing.crop[0]):
        raise InputError(f"at {width}x{height} it is smaller than the crop of {crop} px.")
    if channels not in (None, 1) and picture.pixels.shape[1] not in (1, channels):
        raise InputError(
            f"it has {picture.pixels.shape[1]} channels, but the attribution is of {channels}."
        )
    part = framed(_in_light(picture, decode) if decode else picture, framing, mask)
    pixels = part.pixels.expand(-1, channels or -1, -1, -1).contiguous()
    return Picture(pixels, Encoding(32) if decode else picture.encoding, part.mask)


def _in_light(picture: Picture, decode: Display) -> Picture:
    """Before any resizing, which averages light."""
    if (picture.pixels < 0).any() or (picture.pixels > 1).any():
        raise InputError("its values leave 0 to 1, so it is no photograph to 'decode'.")
    return replace(picture, pixels=torch.from_numpy(decode.light(picture.pixels.numpy())).float())


@dataclass(frozen=True, eq=False)
class Partner:
    name: str
    digest: str
    pixels: Floats | None = None
    """None for the noise."""
    mask: Floats | None = None

    @classmethod
    def of(cls, image: StudyImage) -> "Partner":
        if image.picture is None:
            raise InputError(f"the partner {image.name}: {image.failure}")
        mask = None if image.picture.mask is None else image.picture.mask.numpy()
        return cls(image.name, image.digest, image.picture.pixels.numpy(), mask)

    def check_suits(self, channels: int) -> None:
        if self.pixels is not None and self.pixels.shape[1] not in (1, channels):
            raise InputError(
                f"the partner {self.name} has {self.pixels.shape[1]} channels, but this image has "
                f"{channels}. Give the study 'grey: true', or another partner."
            )

    def beside(self, exemplar: Tensor, mask: Floats | None) -> Mix:
        """The two exemplars, for a recipe whose terms say how to mix them."""
        if self.pixels is None:
            own = ScramblePhase().apply(exemplar, context_for(Mix.of(exemplar), _SEED, START))
        else:
            own = torch.tensor(self.pixels)
        return Mix.of([exemplar, own], mask=[mask, self.mask])


NOISE = Partner("noise", "noise")
