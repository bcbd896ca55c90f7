"""Writing the labelled statistics of images, as safetensors, .npz or CSV. See docs/files.md."""

import csv
import io
import json
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from statreg.analysis.format import STATISTICS, STATISTICS_SUFFIXES
from statreg.composer import Statistics
from statreg.errors import InputError
from statreg.recipe.model import plain
from statreg.registry import versions
from statreg.storage import atomically, check_suffix, save_record
from statreg.storage.writing import together


def save_statistics(
    statistics: Statistics | Iterable[Statistics], path: str | PathLike[str]
) -> None:
    """Write the statistics of images to one file, in float32, whole or not at all.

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
        told = {key: header[key] for key in ("images", "periodic", "framing", "versions")}
        with together():
            with atomically(path) as stream:
                _write_csv(rows, stream)
            save_record(path, {**told, "recipe": plain(rows[0].recipe)})
        return
    arrays: dict[str, Any] = dict(_arrays(rows))
    if suffix == ".npz":
        with atomically(path) as stream:
            _write_npz({**arrays, "statreg": np.array(json.dumps(header, default=str))}, stream)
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
        "use of the periodic component": row.periodic,
    }


def _header(rows: Sequence[Statistics]) -> dict[str, Any]:
    encodings = [dict(row._encoding) for row in rows]
    return {
        **STATISTICS.stamp,
        "versions": versions(),
        "images": [row.image for row in rows],
        "shapes": [row.shape for row in rows],
        "depths": [row.depth for row in rows],
        **({"encodings": encodings} if any(encodings) else {}),
        "periodic": rows[0].periodic,
        "framing": dict(rows[0]._framing),
        "terms": [{"name": name, **term.spec} for name, term in rows[0].terms.items()],
        "solver": dict(rows[0]._solver),
    }


def _arrays(rows: Sequence[Statistics]) -> Iterator[tuple[str, NDArray[Any]]]:
    if all(row._pixels for row in rows):
        for name in ("mean", "covariance", "quantiles"):
            yield f"pixels/{name}", np.stack([getattr(row._pixels, name).numpy() for row in rows])
    for name, first in rows[0].terms.items():
        terms = [row.terms[name] for row in rows]
        yield f"values/{name}", np.stack([_single(term.values) for term in terms])
        yield f"scales/{name}", np.stack([_single(term.scales) for term in terms])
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


def _write_csv(rows: Sequence[Statistics], stream: BinaryIO) -> None:
    labels = {name: term.labels.columns for name, term in rows[0].terms.items()}
    attributes = list(dict.fromkeys(name for columns in labels.values() for name in columns))
    text = io.TextIOWrapper(stream, encoding="utf-8", errors="backslashreplace", newline="")
    writer = csv.writer(text)
    writer.writerow(["image", "term", "value", "scale", *attributes, "format_version"])
    for row in rows:
        # A spreadsheet would run such a name as a formula.
        image = f"./{row.image}" if row.image.startswith(("=", "+", "-", "@")) else row.image
        for name, term in row.terms.items():
            blank = np.full(len(term.values), "")
            columns = [_single(column).astype(str) for column in (term.values, term.scales)]
            columns += [labels[name].get(attribute, blank) for attribute in attributes]
            for cells in zip(*(column.tolist() for column in columns), strict=True):
                writer.writerow([image, name, *cells, STATISTICS.version])
    text.detach()


def _single(values: Tensor) -> NDArray[np.float32]:
    if not (single := values.float()).isfinite().all():
        raise InputError("these statistics are too large for float32. Change the images' units.")
    return single.numpy()
