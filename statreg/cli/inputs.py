"""What a command takes as an exemplar: an image, a folder of them, or saved statistics."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from torch import Tensor

from statreg.composer import Statistics, is_statistics, load_statistics, pixels_of
from statreg.errors import InputError
from statreg.images import (
    Encoding,
    Framing,
    Picture,
    check_fits,
    file_of,
    files_named,
    loaded_mask,
    read_picture,
)


class ReadExemplars(NamedTuple):
    groups: list[list[Tensor | Statistics]]
    """Each path's."""
    encoding: Encoding
    """How to store their synthesis."""
    masks: list[Tensor | None]
    """Each exemplar's."""
    files: list[Path]


def read_exemplars(
    paths: Sequence[Path],
    framing: Framing,
    output: Path | None = None,
    mask: str | None = None,
) -> ReadExemplars:
    """`output` must be fit for their synthesis."""
    groups, encodings = list[list[Tensor | Statistics]](), list[Encoding]()
    masks, weights, files = list[Tensor | None](), loaded_mask(mask), list[Path]()
    for path in paths:
        named = files_named(path)
        if output:
            check_outside(output, path)
        files += map(file_of, named)
        if is_statistics(path):
            if mask:
                raise InputError(f"{path}: statistics cannot be masked. Give --mask to analyze.")
            groups.append([*(rows := _statistics(path, framing))])
            encodings += (Encoding.parse(row.depth, row._encoding) for row in rows)
            masks += [None] * len(rows)
            pictures: Iterable[Picture] = map(_sample, rows) if output else []
        else:
            pictures = [read_picture(file, framing, weights) for file in named]
            groups.append([picture.pixels for picture in pictures])
            encodings += (picture.encoding for picture in pictures)
            masks += (picture.mask for picture in pictures)
        for picture in pictures:
            if output:
                check_fits(picture, output)
    return ReadExemplars(groups, Encoding.common(encodings), masks, files)


def check_outside(output: Path, source: Path) -> None:
    """Of a source that may be a folder of inputs."""
    if source.is_dir() and output.resolve().is_relative_to(source.resolve()):
        raise InputError(
            f"{output} lies in {source}, so the next run would take it for an input. Write it to "
            "another folder."
        )


def _statistics(path: Path, framing: Framing) -> list[Statistics]:
    rows = load_statistics(path)
    if framing.crop or framing.longest:
        raise InputError(f"{path}: statistics cannot be cropped or resized. Give the image.")
    if framing.grey and rows[0].shape[0] > 1:
        raise InputError(
            f"{path}: these statistics are of colour. Analyze the image in grey.", options=["grey"]
        )
    return rows


def _sample(statistics: Statistics) -> Picture:
    values = pixels_of(statistics).quantiles[None, :, None]
    # A periodic component can overshoot the range of the file that it came from.
    values = values if statistics.depth == 32 else values.clamp(0, 1)
    return Picture(values, Encoding.parse(statistics.depth, statistics._encoding))
