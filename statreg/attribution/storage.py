"""An attribution on disk: one file that is read back, and tables for people. See docs/files.md."""

import json
from collections.abc import Iterator
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, get_args

import numpy as np

from statreg.attribution.results import (
    Attribution,
    Embedding,
    Entries,
    EntryRanking,
    Findings,
    Importance,
    Layer,
    Method,
)
from statreg.errors import InputError
from statreg.files import save_table
from statreg.recipe import load_recipe
from statreg.storage import Kind, atomically

FILE_NAME = "attribution.safetensors"
_SUMMARY, _FAMILIES, _ENTRIES, _IMAGES = "summary.json", "families.csv", "entries.csv", "images.csv"
FILE_NAMES = FILE_NAME, _SUMMARY, _FAMILIES, _ENTRIES, _IMAGES
"""In the order of their writing."""

_KIND = Kind("attribution", 1, Findings, "Give a folder that `statreg attribute` wrote.")
_PARTS: dict[str, Any] = {
    "entries": Entries,
    "importance": Importance,
    "layer": Layer,
    "embedding": Embedding,
}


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
        attribution = Attribution(findings, **parts)
        if not _fits_together(attribution):
            raise InputError(f"its arrays do not fit together. {_KIND.repair}")
    return attribution


def _fits_together(attribution: Attribution) -> bool:
    entries, importance, layer = attribution.entries, attribution.importance, attribution.layer
    ranked = int(entries.ranked.sum())
    return (
        len({array.shape for array in vars(entries).values()}) == 1
        and entries.term.max() < len(attribution.findings.terms)
        and importance.weight.shape[1] == importance.plain_weight.shape[1] == ranked
        and np.array_equal(np.sort(importance.greedy), np.arange(ranked))
        and all(len(array) == ranked and np.isfinite(array).all() for array in vars(layer).values())
    )


def save_attribution(attribution: Attribution, folder: Path) -> None:
    findings = attribution.findings
    _save_arrays(attribution, folder / FILE_NAME)
    summary = {
        **_KIND.stamp,
        **findings.model_dump(exclude={"terms", "groups", "training", "held_out"}),
        "format": "attribution summary",
        "training_images": len(findings.training),
        "held_out_images": len(findings.held_out),
    }
    with atomically(folder / _SUMMARY) as stream:
        stream.write(json.dumps(summary, indent=2).encode())
    for name, rows in ((_FAMILIES, _group_rows(findings)), (_IMAGES, _image_rows(findings))):
        listed = list(rows)
        save_table(folder / name, list(listed[0]), listed, _KIND.version)
    save_table(folder / _ENTRIES, *_entry_table(attribution), _KIND.version)


def save_layer(attribution: Attribution, path: Path) -> None:
    """The one file, less the names of the images, since it is meant to be passed on."""
    blank = {"folder": "", "training": {}, "held_out": {}, "skipped": {}}
    _save_arrays(replace(attribution, findings=attribution.findings.model_copy(update=blank)), path)


def _save_arrays(attribution: Attribution, path: Path) -> None:
    arrays = {
        f"{name}/{key}": array
        for name in _PARTS
        for key, array in vars(getattr(attribution, name)).items()
    }
    _KIND.save(path, attribution.findings.model_dump(), arrays)


def _image_rows(findings: Findings) -> Iterator[dict[str, object]]:
    for part in ("training", "held_out", "skipped"):
        for name, note in getattr(findings, part).items():
            yield {"image": name, "part": part, "cause": note if part == "skipped" else ""}


def _group_rows(findings: Findings) -> Iterator[dict[str, object]]:
    for by in dict.fromkeys(group.by for group in findings.groups):
        for method in get_args(Method):
            for rank, group in enumerate(findings.ranked_groups(by, method), start=1):
                total, spread = group.total(method), group.spread(method)
                yield {
                    "by": by,
                    "group": group.name,
                    "method": method,
                    "rank": rank,
                    "entries": group.entries,
                    "ranked_entries": group.ranked,
                    "total": total,
                    "total_sd": spread,
                    "per_entry": group.per_entry(total),
                    "per_entry_sd": group.per_entry(spread),
                }


def _entry_table(attribution: Attribution) -> tuple[list[str], Iterator[dict[str, object]]]:
    findings, entries = attribution.findings, attribution.entries
    shape = findings.shape
    terms = load_recipe({"terms": [term.vector for term in findings.terms]}).terms(shape)
    figures = {"index": entries.index, "anchor": entries.anchor, "ranked": entries.ranked}
    for ranking in get_args(EntryRanking):
        ranks = figures[f"{ranking}_rank"] = np.full(len(entries.term), np.nan)
        ranks[attribution.order(ranking)] = np.arange(entries.ranked.sum()) + 1
    for method in ("weight", "plain_weight"):
        seeds = getattr(attribution.importance, method)
        both = figures[method], figures[f"{method}_sd"] = np.full((2, len(entries.term)), np.nan)
        both[0, entries.ranked] = seeds.mean(0)
        both[1, entries.ranked] = seeds.std(0, ddof=1) if len(seeds) > 1 else np.nan
    labels = [
        {f"label_{name}" if name in [*figures, "family"] else name: column for name, column in own}
        for own in (term.labels(shape).columns.items() for term in terms)
    ]

    def rows() -> Iterator[dict[str, object]]:
        for number, (term, own) in enumerate(zip(terms, labels, strict=True)):
            table = {key: column[entries.term == number] for key, column in figures.items()} | own
            for cells in zip(*(column.tolist() for column in table.values()), strict=True):
                yield {"family": term.name, **dict(zip(table, cells, strict=True))}

    return ["family", *figures, *dict.fromkeys(name for own in labels for name in own)], rows()
