"""The rows of an attribution's CSV tables. See docs/files.md."""

from collections.abc import Iterator
from typing import get_args

import numpy as np

from statreg.attribution.results import Attribution, Findings, Method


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
