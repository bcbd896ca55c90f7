"""A file that a synthesis can start from: an image, or saved statistics."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from torch import Tensor

from statreg.analysis.format import STATISTICS_SUFFIXES
from statreg.analysis.reading import load_statistics
from statreg.composer import Statistics
from statreg.composer.saved import pixels_of
from statreg.errors import InputError
from statreg.images import Encoding, Framing, Picture, check_fits, read_picture


def read_exemplars(
    paths: Sequence[Path], framing: Framing, output: Path | None = None
) -> tuple[list[list[Tensor | Statistics]], Encoding]:
    """Each file's exemplars, and how to store their synthesis, which `output` must be fit for."""
    groups, encodings = list[list[Tensor | Statistics]](), list[Encoding]()
    for path in paths:
        if path.suffix.lower() in STATISTICS_SUFFIXES:
            groups.append([*(rows := _statistics(path, framing))])
            encodings += (Encoding.parse(row.depth, row._encoding) for row in rows)
            pictures: Iterable[Picture] = map(_sample, rows) if output else []
        else:
            groups.append([(picture := read_picture(path, framing)).pixels])
            encodings.append(picture.encoding)
            pictures = [picture]
        for picture in pictures:
            if output:
                check_fits(picture, output)
    return groups, Encoding.common(encodings)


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
