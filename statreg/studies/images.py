"""A study's exemplars: found, read and cropped."""

import glob
import hashlib
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from statreg.errors import InputError
from statreg.images import READABLE_SUFFIXES, Framing, Picture, read_picture
from statreg.storage import expanded, file_digest, files_under, printable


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
        if path.is_file():
            found.append(path)
            continue
        pattern = str(expanded(entry))
        matches = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
        files = files_under(path) if path.is_dir() else sorted(folder / m for m in matches)
        images = [
            file
            for file in files
            if file.suffix.lower() in READABLE_SUFFIXES
            and not file.resolve().is_relative_to(without.resolve())
        ]
        if not images:
            raise InputError(f"{path}: no image is there. Give a file, a folder or a glob.")
        found += images
    return list(dict.fromkeys(Path(os.path.normpath(path.absolute())) for path in found))


def read_exemplars(
    paths: Sequence[Path], crop: int | None, channels: int | None
) -> Iterator[StudyImage]:
    """Each is named by its path from the folder that holds them all."""
    root = os.path.commonpath([path.parent for path in paths])
    for path in paths:
        name = printable(path.relative_to(root).as_posix())
        try:
            picture = _prepared(read_picture(path), crop, channels)
        except InputError as error:
            yield StudyImage(name, None, printable(str(error).removeprefix(f"{path}: ")))
            continue
        content = (
            repr((tuple(picture.pixels.shape), picture.depth)).encode()
            + picture.pixels.numpy().tobytes()
        )
        yield StudyImage(
            name, picture, digest=hashlib.sha256(content).hexdigest(), file_digest=file_digest(path)
        )


def _prepared(picture: Picture, crop: int | None, channels: int | None) -> Picture:
    height, width = picture.pixels.shape[2:]
    if crop and min(height, width) < crop:
        raise InputError(f"at {width}x{height} it is smaller than the crop of {crop} px.")
    pixels = Framing(grey=channels == 1, crop=(crop, crop) if crop else None)(picture.pixels)
    return Picture(pixels.expand(-1, channels or -1, -1, -1).contiguous(), picture.depth)
