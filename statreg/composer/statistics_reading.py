"""A file of statistics: its header, and reading it. See docs/files.md."""

from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import torch
from pydantic import BaseModel, Field, PositiveInt
from torch import Tensor

from statreg.composer.saved import SavedTerm, Statistics
from statreg.errors import InputError
from statreg.images import Depth, Pixels
from statreg.protocol import Labels
from statreg.recipe import Code
from statreg.storage import Arrays, Kind, NotebookList, upgrades

STATISTICS_SUFFIXES = (".safetensors", ".csv", ".npz")


class _Term(BaseModel):
    name: str
    family: str
    params: dict[str, Any]
    weight: float
    distance: dict[str, Any]
    summary: bool = False
    pooling: dict[str, Any] = {}
    mix: list[float] | str | None = None
    tolerance: float | None = None


class Header(BaseModel):
    format: Literal["statistics"]
    images: list[str] = Field(min_length=1)
    shapes: list[tuple[PositiveInt, PositiveInt, PositiveInt]]
    depths: list[Depth]
    encodings: list[dict[str, str]]
    periodic: bool
    framing: dict[str, Any]
    terms: list[_Term]
    solver: dict[str, Any]
    categories: dict[str, list[str]] = {}
    code: Code


STATISTICS = Kind(
    "statistics",
    2,
    Header,
    "Give a .safetensors or .npz file from `statreg analyze`.",
    [upgrades.statistics_2],
)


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
        return NotebookList(_rows(*_read(path), str(path)))


def is_statistics(source: object) -> bool:
    """Whether it names such a file."""
    return isinstance(source, str | PathLike) and Path(source).suffix.lower() in STATISTICS_SUFFIXES


def is_unchanged(path: Path) -> bool:
    """Whether a .safetensors or .npz file is as `save_statistics` left it."""
    if path.suffix.lower() != ".npz":
        return STATISTICS.wrote(path)
    with suppress(InputError), STATISTICS.reading(path), np.load(path) as file:
        arrays = dict(file)
        return STATISTICS.unsealed(str(arrays.pop("statreg")), arrays, path) is not None
    return False


def _read(path: Path) -> tuple[Header, Arrays]:
    with path.open("rb") as stream:
        start = stream.read(9)
        if start.startswith(b"PK\x03\x04"):
            stream.seek(0)
            arrays = dict(np.load(stream, allow_pickle=False))
            return STATISTICS.parse(str(arrays.pop("statreg")), path), arrays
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
        columns = {
            "mean": numbers("pixels/mean", channels),
            "covariance": numbers("pixels/covariance", channels, channels),
        }
        for name in ("quantiles", "corners", "fovea"):
            if (key := f"pixels/{name}") in arrays or name == "quantiles":
                columns[name] = numbers(key, channels, arrays[key].shape[2])
        pixels = [
            Pixels(**{name: column[row].double() for name, column in columns.items()})
            for row in range(len(terms))
        ]
    rows = zip(
        header.images, header.shapes, terms, header.depths, pixels, header.encodings, strict=True
    )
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
            header.code,
        )
        for image, shape, own, depth, colours, details in rows
    ]


def _labels(header: Header, arrays: Arrays, term: str) -> Labels:
    prefix = f"labels/{term}/"
    columns = {"index": arrays[f"{prefix}index"]}
    for key in sorted(key for key in arrays if key.startswith(prefix)):
        names = header.categories.get(key)
        columns[key.removeprefix(prefix)] = np.array(names)[arrays[key]] if names else arrays[key]
    return Labels(**columns)
