"""A file that a synthesis can start from: an image, or saved statistics."""

from pathlib import Path

from torch import Tensor

from statreg.analysis.format import STATISTICS_SUFFIXES
from statreg.analysis.reading import load_statistics
from statreg.composer import Statistics
from statreg.composer.saved import pixels_of
from statreg.errors import InputError
from statreg.images.files import Depth, Picture, check_fits, read_picture
from statreg.images.framing import Framing


def read_exemplars(
    path: Path, framing: Framing, output: Path | None = None
) -> tuple[list[Tensor | Statistics], Depth]:
    """Its exemplars, and the depth to save their synthesis at, which `output` must be fit for."""
    if path.suffix.lower() not in STATISTICS_SUFFIXES:
        picture = read_picture(path, framing)
        if output:
            check_fits(picture, output)
        return [picture.pixels], picture.depth
    rows = load_statistics(path)
    if framing.crop or framing.longest:
        raise InputError(f"{path}: statistics cannot be cropped or resized. Give the image.")
    if framing.grey and rows[0].shape[0] > 1:
        raise InputError(
            f"{path}: these statistics are of colour. Analyze the image in grey.", options=["grey"]
        )
    if output:
        for row in rows:
            check_fits(_sample(row), output)
    return list(rows), max(row.depth for row in rows)


def _sample(statistics: Statistics) -> Picture:
    values = pixels_of(statistics).quantiles
    # A periodic component can overshoot the range of the file that it came from.
    return Picture(values if statistics.depth == 32 else values.clamp(0, 1), statistics.depth)
