"""An attribution on disk: one file that is read back, and tables for people. See docs/files.md."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from statreg.attribution.results import Attribution, Embedding, Entries, Findings, Importance, Layer
from statreg.attribution.tables import entry_table, table_rows
from statreg.errors import InputError
from statreg.storage import REPORT_FILES, Kind, ResultFolder, Writer, save_table, upgrades

FILE_NAME = "attribution.safetensors"
_SUMMARY, _FAMILIES, _ENTRIES, _IMAGES = "summary.json", "families.csv", "entries.csv", "images.csv"
_OF_CLASSES = "classes.csv", "confusion.csv", (_ACCURACY := "accuracy.csv")
FILE_NAMES = FILE_NAME, _SUMMARY, _FAMILIES, _ENTRIES, _IMAGES, *_OF_CLASSES
_TABLE_VERSION = 1

_KIND = Kind(
    "attribution",
    2,
    Findings,
    "Give a folder that `statreg attribute` wrote.",
    [upgrades.with_margins],
)
_PARTS: dict[str, Any] = {
    "entries": Entries,
    "importance": Importance,
    "layer": Layer,
    "embedding": Embedding,
}
_OPTIONAL = {
    "pursued": "importance/pursuit",
    "thumbnails": "embedding/thumbnails",
    "mapped_classes": "embedding/classes",
}


def attribution_folder(path: Path, writer: Writer, classes: bool = False) -> ResultFolder:
    dropped = () if classes else _OF_CLASSES
    names = [name for name in (*FILE_NAMES, *REPORT_FILES) if name not in dropped]
    return ResultFolder(path, "attribute", names, writer, dropped)


def claim_layer(writer: Writer, path: Path) -> None:
    writer.claim(path, [path.suffix], _KIND.wrote)


def attribution_file(path: Path) -> Path:
    """The file itself, or that in a folder."""
    return path / FILE_NAME if path.is_dir() else path


def load_attribution(path: Path) -> Attribution:
    """It needs none of the recipe's plugins."""
    if path.is_dir() and not attribution_file(path).exists():
        raise InputError(f"{path}: there is no {FILE_NAME} here. {_KIND.repair}")
    path = attribution_file(path)
    with _KIND.reading(path):
        findings, arrays = _KIND.load(path)
        parts = {
            name: kind(*(arrays[f"{name}/{field.name}"] for field in fields(kind)))
            for name, kind in _PARTS.items()
        }
        extras: dict[str, Any] = {name: arrays.get(key) for name, key in _OPTIONAL.items()}
        attribution = Attribution(findings, **parts, **extras)
        if not _fits_together(attribution):
            raise InputError(f"its arrays do not fit together. {_KIND.repair}")
    return attribution


def _fits_together(attribution: Attribution) -> bool:
    entries, importance, layer = attribution.entries, attribution.importance, attribution.layer
    ranked = int(entries.ranked.sum())
    orders = [order for order in (importance.greedy, attribution.pursued) if order is not None]
    return (
        len({array.shape for array in vars(entries).values()}) == 1
        and entries.term.max() < len(attribution.findings.terms)
        and importance.weight.shape[1] == importance.plain_weight.shape[1] == ranked
        and all(np.array_equal(np.sort(order), np.arange(ranked)) for order in orders)
        and (attribution.pursued is None) == (attribution.findings.pursuit is None)
        and all(len(array) == ranked and np.isfinite(array).all() for array in vars(layer).values())
    )


def save_attribution(attribution: Attribution, folder: Path) -> None:
    findings = attribution.findings
    _save_arrays(attribution, folder / FILE_NAME)
    lengthy = {"terms", "groups", "training", "held_out", "recipe_files"}
    sizes = {"training_images": len(findings.training), "held_out_images": len(findings.held_out)}
    summary = findings.model_dump(exclude=lengthy) | sizes
    replace(_KIND, name="attribution summary").save_json(folder / _SUMMARY, summary, indent=2)
    for name, rows in table_rows(attribution).items():
        if listed := list(rows):
            file = _ACCURACY if name == "accuracies" else f"{name}.csv"
            save_table(folder / file, list(listed[0]), listed, _TABLE_VERSION)
    save_table(folder / _ENTRIES, *entry_table(attribution), _TABLE_VERSION)


def save_layer(attribution: Attribution, path: Path) -> None:
    """The one file, without the images' names and pictures, since it is meant to be passed on."""
    blank = {"folder": "", "training": {}, "held_out": {}, "skipped": {}, "recipe_files": []}
    findings = attribution.findings.model_copy(update=blank)
    _save_arrays(replace(attribution, findings=findings, thumbnails=None), path)


def _save_arrays(attribution: Attribution, path: Path) -> None:
    arrays = {
        f"{name}/{key}": array
        for name in _PARTS
        for key, array in vars(getattr(attribution, name)).items()
    }
    extras = {key: getattr(attribution, name) for name, key in _OPTIONAL.items()}
    arrays |= {key: array for key, array in extras.items() if array is not None}
    _KIND.save(path, attribution.findings.model_dump(), arrays)
