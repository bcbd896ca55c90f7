"""Reading the statistics that `statreg analyze` wrote. See docs/files.md."""

from os import PathLike
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from statreg.analysis.format import STATISTICS, Header
from statreg.composer import SavedTerm, Statistics
from statreg.errors import InputError
from statreg.protocol import Labels, Pixels
from statreg.report.notebook import ShownList
from statreg.storage import Arrays


def load_statistics(path: str | PathLike[str]) -> list[Statistics]:
    """Read the statistics that `statreg analyze` or `save_statistics` wrote.

    Args:
        path: A .safetensors or .npz file.

    Returns:
        Those of each image.

    Raises:
        InputError: The file is missing, damaged, of another kind or of a newer format.
    """
    path = Path(path)
    with STATISTICS.reading(path):
        return ShownList(_rows(*_read(path), str(path)))


def _read(path: Path) -> tuple[Header, Arrays]:
    with path.open("rb") as stream:
        start = stream.read(9)
        if start.startswith(b"PK\x03\x04"):
            stream.seek(0)
            arrays = dict(np.load(stream, allow_pickle=False))
            return STATISTICS.parse(str(arrays.pop("statreg"))), arrays
    if not start.endswith(b"{"):
        kind = "a CSV table holds no recipe" if path.suffix.lower() == ".csv" else "not statistics"
        raise InputError(f"{kind}. {STATISTICS.repair}")
    return STATISTICS.load(path)


def _rows(header: Header, arrays: Arrays, file: str) -> list[Statistics]:
    def numbers(key: str, *shape: int) -> Tensor:
        array = arrays[key]
        if array.shape != (len(header.images), *shape) or not np.isfinite(array).all():
            raise InputError(
                f"{key} has a wrong shape, or NaN or infinite values. {STATISTICS.repair}"
            )
        return torch.tensor(array, device="cpu")

    terms: list[dict[str, SavedTerm]] = [{} for _ in header.images]
    for term in header.terms:
        labels, key = _labels(header, arrays, term.name), f"constants/{term.name}"
        values, scales = (
            numbers(f"{kind}/{term.name}", len(labels)) for kind in ("values", "scales")
        )
        if not (scales > 0).all():
            raise InputError(f"scales/{term.name} are not all positive. {STATISTICS.repair}")
        constants = numbers(key, arrays[key].shape[1]) if key in arrays else values[:, :0]
        spec = term.model_dump(exclude={"name"}, exclude_unset=True)
        for row, *own in zip(terms, values, scales, constants.double(), strict=True):
            row[term.name] = SavedTerm(spec, labels, *own)

    pixels: list[Pixels | None] = [None] * len(terms)
    if "pixels/mean" in arrays:
        channels = header.shapes[0][0]
        columns = (
            numbers("pixels/mean", channels).double(),
            numbers("pixels/covariance", channels, channels).double(),
            numbers("pixels/quantiles", channels, arrays["pixels/quantiles"].shape[2]).double(),
        )
        pixels = [Pixels(*row) for row in zip(*columns, strict=True)]
    depths = header.depths or [8] * len(terms)
    return [
        Statistics(
            image,
            shape,
            own,
            depth,
            header.periodic,
            file,
            header.solver,
            colours,
            header.framing,
            details,
        )
        for image, shape, own, colours, depth, details in zip(
            header.images,
            header.shapes,
            terms,
            pixels,
            depths,
            header.encodings or [{}] * len(terms),
            strict=True,
        )
    ]


def _labels(header: Header, arrays: Arrays, term: str) -> Labels:
    prefix = f"labels/{term}/"
    columns = {"index": arrays[f"{prefix}index"]}
    for key in sorted(key for key in arrays if key.startswith(prefix)):
        names = header.categories.get(key)
        columns[key.removeprefix(prefix)] = np.array(names)[arrays[key]] if names else arrays[key]
    return Labels(**columns)
