"""An attribution's tables, as CSV and as `attribute` returns them. See docs/files.md."""

import math
from collections.abc import Iterable, Iterator
from typing import get_args

import numpy as np

from statreg.attribution.results import FAMILY, Attribution, Findings, Method
from statreg.attribution.sentences import summary_sentences
from statreg.storage import Table, table_of


def table_rows(attribution: Attribution) -> dict[str, Iterator[dict[str, object]]]:
    """By their names in a `Ranking`."""
    makers = {"families": group_rows, "images": image_rows, "accuracies": accuracy_rows}
    makers |= {"classes": class_rows, "confusion": confusion_rows}
    return {name: make(attribution.findings) for name, make in makers.items()}


def image_rows(findings: Findings) -> Iterator[dict[str, object]]:
    for part in ("training", "held_out", "skipped"):
        for name, note in getattr(findings, part).items():
            yield {"image": name, "part": part, "cause": note if part == "skipped" else ""}


def group_rows(findings: Findings) -> Iterator[dict[str, object]]:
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


def class_rows(findings: Findings) -> Iterator[dict[str, object]]:
    for number, name in enumerate(findings.classification.names if findings.classification else []):
        for group in findings.groups:
            value = group.by_class[number]
            yield {"class": name, "by": group.by, "group": group.name, "shapley": value}


def accuracy_rows(findings: Findings) -> Iterator[dict[str, object]]:
    for by in dict.fromkeys(group.by for group in findings.groups):
        for group, own in findings.tested_groups(by):
            yield {
                "by": by,
                "group": group.name,
                "alone": own.alone.mean,
                "alone_low": own.alone.low,
                "alone_high": own.alone.high,
                "best_rank": own.ranks[0],
                "worst_rank": own.ranks[1],
                "adds": own.adds.mean,
                "adds_low": own.adds.low,
                "adds_high": own.adds.high,
                "p": own.p,
                "verdict": own.verdict.named("harms", "adds"),
            }


def confusion_rows(findings: Findings) -> Iterator[dict[str, object]]:
    if found := findings.classification:
        for true, counts in zip(found.names, found.confusion, strict=True):
            for chosen, count in zip(found.names, counts, strict=True):
                yield {"class": true, "taken_for": chosen, "images": count}


def entry_table(attribution: Attribution) -> tuple[list[str], Iterator[dict[str, object]]]:
    findings, entries = attribution.findings, attribution.entries
    shape = findings.shape
    terms = findings.vector_terms()
    figures = {"index": entries.index, "anchor": entries.anchor, "ranked": entries.ranked}
    for ranking in attribution.rankings:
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


class Ranking(dict[str, float]):
    """{term: its Shapley value}, the best first, with what else an attribution found.

    Its tables are those in the folder. The three of classes are empty if there are none.
    """

    accuracy: float
    """The cross-validated accuracy of the classes, or else the held-out recall@1."""
    interval: tuple[float, float]
    """Of the accuracy, at 95%."""
    sentences: tuple[str, ...]
    """What was found, in words."""
    families: Table
    """A row for each `group` and `method`, with its `rank` and `total`."""
    entries: Table
    """A row for each entry, with its ranks, weights and labels."""
    images: Table
    """A row for each `image`: its `part`, or why it was skipped."""
    accuracies: Table
    """A row for each `group`: its accuracy `alone`, and what it `adds`, with their intervals."""
    classes: Table
    """A row for each `class` and `group`, with its `shapley` value."""
    confusion: Table
    """How many `images` of a `class` were `taken_for` each."""


def ranking_of(attribution: Attribution) -> Ranking:
    findings = attribution.findings
    found = Ranking((g.name, g.total("shapley")) for g in findings.ranked_groups(FAMILY, "shapley"))
    accuracy, found.sentences = findings.accuracy, tuple(summary_sentences(attribution))
    found.accuracy, found.interval = accuracy.mean, (accuracy.low, accuracy.high)
    found.entries = _table(entry_table(attribution)[1])
    for name, rows in table_rows(attribution).items():
        setattr(found, name, _table(rows))
    return found


def _table(rows: Iterable[dict[str, object]]) -> Table:
    """A row that lacks a column has NaN there, or empty text."""
    listed = list(rows)
    blank = {k: "" if isinstance(v, str) else math.nan for row in listed for k, v in row.items()}
    return table_of(blank | row for row in listed)
