"""Writing the labelled statistics of images, as safetensors, .npz or CSV. See docs/files.md."""

import csv
import io
import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from statreg.files.framing import Framing
from statreg.files.statistics_format import STATISTICS, STATISTICS_SUFFIXES
from statreg.files.survey import Survey
from statreg.registry import versions
from statreg.storage import atomically, check_suffix, save_record


def save_statistics(survey: Survey, path: Path) -> None:
    """Write in the format that the extension names."""
    suffix = check_suffix(path, STATISTICS_SUFFIXES)
    header = _header(survey)
    arrays: dict[str, Any] = dict(_arrays(survey))
    if suffix == ".safetensors":
        header["categories"] = {}
        for key in [key for key, array in arrays.items() if array.dtype.kind == "U"]:
            names, arrays[key] = np.unique(arrays[key], return_inverse=True)
            header["categories"][key] = names.tolist()
        STATISTICS.save(path, header, arrays)
        return
    with atomically(path) as stream:
        if suffix == ".csv":
            _write_csv(survey, stream)
        else:
            np.savez_compressed(stream, **arrays, statreg=json.dumps(header, default=str))
    if suffix == ".csv":
        recipe = survey.recipe.written([table.term.written() for table in survey.tables])
        told = {key: header[key] for key in ("images", "periodic", "framing", "versions")}
        save_record(path, {**told, "recipe": recipe})


def _header(survey: Survey) -> dict[str, Any]:
    terms = [
        {
            "name": table.term.name,
            "family": table.term.family.name,
            **table.term.clause.spec.model_dump(include={"params", "weight", "distance"}),
            **({"summary": True} if table.term.clause.spec.summary else {}),
        }
        for table in survey.tables
    ]
    return {
        **STATISTICS.stamp,
        "versions": versions(),
        "images": [str(path) for path in survey.images],
        "shapes": survey.shapes,
        "depths": survey.depths,
        "periodic": survey.periodic,
        "framing": asdict(survey.framing or Framing()),
        "terms": terms,
        "solver": survey.recipe.settings.written(),
    }


def _arrays(survey: Survey) -> Iterator[tuple[str, NDArray[Any]]]:
    for name in ("mean", "covariance", "quantiles"):
        yield f"pixels/{name}", np.stack([getattr(one, name).numpy() for one in survey.pixels])
    for table in survey.tables:
        yield f"values/{table.term.name}", table.values
        yield f"scales/{table.term.name}", table.scales
        if table.constants.size:
            yield f"constants/{table.term.name}", table.constants
        for attribute, column in table.labels.items():
            yield f"labels/{table.term.name}/{attribute}", column


def _write_csv(survey: Survey, stream: BinaryIO) -> None:
    attributes = list(dict.fromkeys(name for table in survey.tables for name in table.labels))
    text = io.TextIOWrapper(stream, encoding="utf-8", errors="backslashreplace", newline="")
    writer = csv.writer(text)
    writer.writerow(["image", "term", "value", "scale", *attributes, "format_version"])
    for row, path in enumerate(survey.images):
        # A spreadsheet would run such a name as a formula.
        image = f"./{path}" if str(path).startswith(("=", "+", "-", "@")) else str(path)
        for table in survey.tables:
            blank = np.full(table.values.shape[1], "")
            labels = [table.labels.get(name, blank).tolist() for name in attributes]
            numbers = [column[row].astype(str).tolist() for column in (table.values, table.scales)]
            for cells in zip(*numbers, *labels, strict=True):
                writer.writerow([image, table.term.name, *cells, STATISTICS.version])
    text.detach()
