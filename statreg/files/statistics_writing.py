"""Writing the labelled statistics of images, as safetensors, .npz or CSV. See docs/files.md."""

import csv
import io
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import torch
from numpy.typing import NDArray

from statreg.composer import Blend, Pixels, bound, check_vectors, constants_of, measure
from statreg.errors import InputError, located
from statreg.files.framing import Framing
from statreg.files.images import Depth, read_picture
from statreg.files.statistics_format import STATISTICS, STATISTICS_SUFFIXES
from statreg.protocol import on_device
from statreg.recipe import Recipe, Term
from statreg.registry import versions
from statreg.storage import atomically, check_suffix, save_record
from statreg.synthesis import foresee
from statreg.transforms import smooth_component

_QUANTILES = 1025


@dataclass(frozen=True, eq=False)
class TermTable:
    """One term's entries on every image."""

    term: Term
    values: NDArray[np.float32]
    """(images, entries), as are the scales."""
    scales: NDArray[np.float32]
    constants: NDArray[np.float64]
    labels: dict[str, NDArray[Any]]
    """A column for each attribute, `index` first."""


@dataclass(frozen=True, eq=False)
class Survey:
    """A recipe's statistics of some images."""

    recipe: Recipe
    images: list[Path]
    shapes: list[tuple[int, int, int]]
    depths: list[Depth]
    periodic: bool
    pixels: list[Pixels]
    tables: list[TermTable]
    framing: Framing | None


def analyze_files(
    paths: Sequence[Path],
    recipe: Recipe,
    device: str | None = None,
    *,
    framing: Framing | None = None,
    periodic: bool = False,
) -> Survey:
    """Measure images of any sizes, all grey or all colour, one at a time."""
    terms: list[Term] = []
    shapes: list[tuple[int, int, int]] = []
    depths, pixels, constants, rows = [], [], [], []
    for path in paths:
        picture = read_picture(path, framing)
        image = on_device(picture.pixels, device)
        if image[0, 0].numel() > max((shape[1] * shape[2] for shape in shapes), default=0):
            with located(str(path)):
                foresee(recipe, Blend.of(image))
        if periodic:
            image = image - smooth_component(image)
        _, channels, height, width = image.shape
        shapes.append((channels, height, width))
        depths.append(picture.depth)
        pixels.append(Pixels.of(image).resampled(_QUANTILES))
        with located(str(path)):
            terms = terms or recipe.terms(shapes[0])
            check_vectors(terms, "saved as statistics")
            if channels != shapes[0][0] or any(
                term.family.count(shapes[-1]) != term.family.count(shapes[0]) for term in terms
            ):
                raise InputError(
                    f"its shape {shapes[-1]} has other statistics than the shape {shapes[0]} of "
                    f"{paths[0]}. Analyze the two apart."
                )
            constants.append(constants_of(terms, image))
            rows.append(measure(bound(terms, constants[-1]), image))
    tables = []
    for number, term in enumerate(terms):
        values = torch.cat([row[number].values for row in rows]).float().cpu().numpy()
        scales = torch.cat([row[number].scales for row in rows]).float().cpu().numpy()
        own = torch.stack([row[number] for row in constants]).numpy()
        index = np.arange(values.shape[1]) if term.entries is None else term.entries
        labels = {"index": index, **term.labels(shapes[0]).columns}
        tables.append(TermTable(term, values, scales, own, labels))
    return Survey(recipe, list(paths), shapes, depths, periodic, pixels, tables, framing)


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
        "solver": survey.recipe.settings.model_dump(),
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
