"""Files of statistics: safetensors, .npz and CSV. See docs/files.md."""

import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import BaseModel, Field, PositiveInt
from torch import Tensor

from statreg.composer.saved import SavedTerm, Statistics
from statreg.errors import InputError
from statreg.images import Depth, Pixels
from statreg.protocol import Labels
from statreg.recipe import Code, plain, revised, versions
from statreg.storage import (
    Arrays,
    Kind,
    NotebookList,
    atomically,
    cell_of,
    check_suffix,
    save_cells,
    save_record,
    together,
    upgrades,
)

STATISTICS_SUFFIXES = (".safetensors", ".csv", ".npz")

TABLE_VERSION = 1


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
    3,
    Header,
    "Give a .safetensors or .npz file from `statreg analyze`.",
    [upgrades.with_margins, upgrades.statistics_3],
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


def save_statistics(
    statistics: Statistics | Iterable[Statistics], path: str | PathLike[str]
) -> None:
    """Write the statistics of images to one file, whole or not at all, in place of any there.

    Args:
        statistics: From `analyze` or `load_statistics`, all measured in the same way.
        path: Its extension names the format. `load_statistics` reads .safetensors and .npz back.
            A .csv has a row for each image and entry, and its recipe in a record beside it.

    Raises:
        InputError: The statistics differ in their recipe or framing, the extension is another, or
            the file cannot be written.
    """
    rows, path = _checked(statistics), Path(path)
    suffix, header = check_suffix(path, STATISTICS_SUFFIXES), _header(rows)
    if suffix == ".csv":
        told = {key: header[key] for key in ("images", "periodic", "framing", "code", "versions")}
        with together():
            _save_csv(rows, path)
            save_record([path], {**told, "recipe": plain(rows[0].recipe)})
        return
    arrays: dict[str, Any] = dict(_arrays(rows))
    if suffix == ".npz":
        with atomically(path) as stream:
            _write_npz(
                {**arrays, "statreg": np.array(STATISTICS.sealed(header, arrays, path))}, stream
            )
        return
    header["categories"] = {}
    for key in [key for key, array in arrays.items() if array.dtype.kind == "U"]:
        names, arrays[key] = np.unique(arrays[key], return_inverse=True)
        header["categories"][key] = names.tolist()
    STATISTICS.save(path, header, arrays)


def _checked(statistics: Any) -> list[Statistics]:
    several = isinstance(statistics, Iterable) and not isinstance(statistics, str | Tensor)
    rows = list(statistics) if several else [statistics]
    if not rows or not all(isinstance(row, Statistics) for row in rows):
        raise InputError("give at least one Statistics from statreg.analyze, and then the path.")
    first = _method(rows[0])
    for row in rows[1:]:
        if differing := [key for key, value in _method(row).items() if value != first[key]]:
            raise InputError(
                f"the statistics of {row.image} and of {rows[0].image} differ in their "
                f"{differing[0]}. Save them to two files."
            )
    return rows


def _method(row: Statistics) -> dict[str, object]:
    """What a file holds once for all its images."""
    return {
        "channels": row.shape[0],
        "terms": [(name, plain(t.spec), t.index.tobytes()) for name, t in row.terms.items()],
        "solver": plain(row._solver),
        "framing": plain(row._framing),
        "code": revised(row._code),
        "use of the periodic component": row.periodic,
    }


def _header(rows: Sequence[Statistics]) -> dict[str, Any]:
    return {
        "code": rows[0]._code,
        "versions": versions(),
        "images": [row.image for row in rows],
        "shapes": [row.shape for row in rows],
        "depths": [row.depth for row in rows],
        "encodings": [dict(row._encoding) for row in rows],
        "periodic": rows[0].periodic,
        "framing": dict(rows[0]._framing),
        "terms": [{"name": name, **term.spec} for name, term in rows[0].terms.items()],
        "solver": dict(rows[0]._solver),
    }


def _arrays(rows: Sequence[Statistics]) -> Iterator[tuple[str, NDArray[Any]]]:
    if all(row._pixels for row in rows):
        for name in vars(rows[0]._pixels):
            if all(getattr(row._pixels, name) is not None for row in rows):
                yield (
                    f"pixels/{name}",
                    np.stack([getattr(row._pixels, name).numpy() for row in rows]),
                )
    for name, first in rows[0].terms.items():
        terms = [row.terms[name] for row in rows]
        yield f"values/{name}", np.stack([term.values.numpy() for term in terms])
        yield f"scales/{name}", np.stack([term.scales.numpy() for term in terms])
        if first.constants.numel():
            yield f"constants/{name}", np.stack([term.constants.numpy() for term in terms])
        for attribute, column in first.labels.columns.items():
            yield f"labels/{name}/{attribute}", column


def _write_npz(arrays: dict[str, NDArray[Any]], stream: BinaryIO) -> None:
    """As `np.savez_compressed`, which in NumPy 2.0 leaves its archive open if a write fails."""
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array)


def _save_csv(rows: Sequence[Statistics], path: Path) -> None:
    labels = {name: term.labels.columns for name, term in rows[0].terms.items()}
    attributes = list(dict.fromkeys(name for columns in labels.values() for name in columns))

    def cells() -> Iterator[list[object]]:
        for row in rows:
            image = (
                row.image if cell_of(row.image) == row.image else f"./{row.image}"
            )  # the same file
            for name, term in row.terms.items():
                blank = np.full(len(term.values), "")
                columns = [column.numpy().astype(str) for column in (term.values, term.scales)]
                columns += [_guarded(labels[name].get(key, blank)) for key in attributes]
                for own in zip(*(column.tolist() for column in columns), strict=True):
                    yield [image, cell_of(name), *own]

    save_cells(path, ["image", "term", "value", "scale", *attributes], cells(), TABLE_VERSION)


def _guarded(column: NDArray[Any]) -> NDArray[Any]:
    if column.dtype.kind != "U":
        return column
    texts, places = np.unique(column, return_inverse=True)
    return np.array([cell_of(text) for text in texts.tolist()])[places]
