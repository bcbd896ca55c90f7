"""Reading the statistics that `statreg analyze` wrote. See docs/files.md."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np
import safetensors
import torch
from numpy.typing import NDArray
from pydantic import BaseModel, Field, PositiveInt
from torch import Tensor

from statreg.composer import Pixels, SavedTerm, Statistics
from statreg.errors import InputError
from statreg.files.images import Depth
from statreg.files.statistics_writing import FORMAT_VERSION
from statreg.files.stored import Kind
from statreg.protocol import Labels

Arrays = Mapping[str, NDArray[Any]]

_REPAIR = "Give a .safetensors or .npz file from `statreg analyze`."


class _Term(BaseModel):
    name: str
    family: str
    params: dict[str, Any]
    weight: float
    distance: dict[str, Any]
    summary: bool = False


class _Header(BaseModel):
    format: Literal["statistics"]
    images: list[str] = Field(min_length=1)
    shapes: list[tuple[PositiveInt, PositiveInt, PositiveInt]]
    depths: list[Depth] = []
    periodic: bool = False
    terms: list[_Term]
    solver: dict[str, Any]
    categories: dict[str, list[str]] = {}


_KIND = Kind("statistics", FORMAT_VERSION, _Header, _REPAIR)


def load_statistics(path: str | PathLike[str]) -> list[Statistics]:
    """The statistics of each image in a .safetensors or .npz file from `statreg analyze`."""
    path = Path(path)
    with _KIND.reading(path):
        text, arrays = _read(path)
        return _rows(_KIND.parse(text), arrays, str(path))


def _read(path: Path) -> tuple[str, Arrays]:
    with path.open("rb") as stream:
        start = stream.read(9)
        if start.startswith(b"PK\x03\x04"):
            stream.seek(0)
            arrays = dict(np.load(stream, allow_pickle=False))
            return str(arrays.pop("statreg")), arrays
    if not start.endswith(b"{"):
        kind = "a CSV table holds no recipe" if path.suffix.lower() == ".csv" else "not statistics"
        raise InputError(f"{kind}. {_REPAIR}")
    with safetensors.safe_open(path, "numpy") as file:
        keys = file.keys()
        return (file.metadata() or {})["statreg"], {k: file.get_tensor(k) for k in keys}


def _rows(header: _Header, arrays: Arrays, file: str) -> list[Statistics]:
    def numbers(key: str, *shape: int) -> Tensor:
        array = arrays[key]
        if array.shape != (len(header.images), *shape) or not np.isfinite(array).all():
            raise InputError(f"{key} has a wrong shape, or NaN or infinite values. {_REPAIR}")
        return torch.tensor(array, device="cpu")

    terms: list[dict[str, SavedTerm]] = [{} for _ in header.images]
    for term in header.terms:
        labels, key = _labels(header, arrays, term.name), f"constants/{term.name}"
        values, scales = (
            numbers(f"{kind}/{term.name}", len(labels)) for kind in ("values", "scales")
        )
        if not (scales > 0).all():
            raise InputError(f"scales/{term.name} are not all positive. {_REPAIR}")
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
        Statistics(image, shape, own, depth, header.periodic, file, header.solver, colours)
        for image, shape, own, colours, depth in zip(
            header.images, header.shapes, terms, pixels, depths, strict=True
        )
    ]


def _labels(header: _Header, arrays: Arrays, term: str) -> Labels:
    prefix = f"labels/{term}/"
    columns = {"index": arrays[f"{prefix}index"]}
    for key in sorted(key for key in arrays if key.startswith(prefix)):
        names = header.categories.get(key)
        columns[key.removeprefix(prefix)] = np.array(names)[arrays[key]] if names else arrays[key]
    return Labels(**columns)
