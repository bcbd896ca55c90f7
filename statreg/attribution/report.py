"""An attribution's part of a report."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, get_args

import numpy as np

from statreg.arrays import Indices
from statreg.attribution.copies import copy_warning
from statreg.attribution.results import PURSUIT, Attribution, Findings, Method
from statreg.attribution.sentences import summary_sentences
from statreg.errors import InputError
from statreg.recipe import description_of
from statreg.storage import Page, Part

ALL = "all"

Shares = dict[str, dict[Any, float]]
"""{a ranking, or ALL: {a value of one attribute: its share of the entries that have any}}"""

_FIRST = ("level", "orientation", "kind", "phase", "colour")

_NOT_SHOWN = ("always_zero", "entry")

_MOST_ATTRIBUTES = 4

_MOST_VALUES = 12


def attribution_part(attribution: Attribution, page: Page) -> Part:
    findings, methods = attribution.findings, get_args(Method)
    rankings = {
        by: {method: findings.ranked_groups(by, method) for method in methods}
        for by in dict.fromkeys(group.by for group in findings.groups)
    }
    names = [term.name for term in findings.terms]
    picks = {
        way: attribution.picks(way) for way in ("greedy", PURSUIT) if way in attribution.rankings
    }
    counts = {
        way: np.bincount(attribution.entries.term[own], minlength=len(names)).tolist()
        for way, own in picks.items()
    }
    return {
        "findings": findings,
        "entries": attribution.entries,
        "sentences": list(summary_sentences(attribution)),
        "warnings": list(_warnings(findings)),
        "rankings": rankings,
        "descriptions": dict(_descriptions(findings)),
        "top": len(picks["greedy"]),
        "picks": {way: dict(zip(names, own, strict=True)) for way, own in counts.items()},
        **_figures(attribution, composition(attribution, picks), page),
    }


def _figures(attribution: Attribution, attributes: object, page: Page) -> Part:
    from statreg.attribution import plots

    findings, classes = attribution.findings, attribution.findings.classification
    families, count = len(findings.terms), len(classes.names) if classes else 0
    mapped = attribution if attribution.embedding.training.size else None
    # {name: (its plot, its data if there is any, its height)}
    figures: dict[str, tuple[Any, object, float]] = {
        "shares": (plots.shares, attribution, 3.6),
        "weights": (plots.sorted_weights, attribution, 2.2 + 0.17 * families),
        "crops": (plots.crops, mapped, 5.6),
        "composition": (plots.composition, attributes, 3.4),
        "pursuit": (plots.pursuit, findings.pursuit, 2.8),
        "confusion": (plots.confusion, classes, min(1.8 + 0.3 * count, 10)),
        "by_class": (plots.by_class, classes and findings, 1.6 + 0.24 * families),
    }
    return {
        name: data and page.figure(name, plot, data, height=height)
        for name, (plot, data, height) in figures.items()
    }


def _warnings(findings: Findings) -> Iterator[str]:
    yield from (copy_warning(*pair) for pair in findings.near_copies)
    for name, cause in (findings.pursuit.skipped if findings.pursuit else {}).items():
        yield f"the pursuit went on without {name}: {cause}"


def _descriptions(findings: Findings) -> Iterator[tuple[str, str]]:
    with suppress(InputError):  # A study's report may lack their plugins.
        for ranked, term in zip(findings.terms, findings.vector_terms(), strict=True):
            yield ranked.name, description_of(term.kind)


def composition(attribution: Attribution, picks: Mapping[str, Indices]) -> dict[str, Shares]:
    """By attribute, for the few that have few values. Nothing, if a plugin is missing."""
    findings, entries = attribution.findings, attribution.entries
    try:
        tables = [term.labels(findings.shape).columns for term in findings.vector_terms()]
    except InputError:
        return {}
    sets = {ALL: np.flatnonzero(entries.ranked & ~entries.anchor), **picks}
    starts = np.searchsorted(entries.term, np.arange(len(tables)))
    names = dict.fromkeys([*_FIRST, *(name.removesuffix("2") for own in tables for name in own)])

    def shares(name: str, chosen: Indices) -> dict[Any, float]:
        counts = Counter[Any]()
        for number, table in enumerate(tables):
            rows = chosen[entries.term[chosen] == number] - starts[number]
            if name in table:
                for column in (table[name], table.get(f"{name}2", table[name])):
                    counts.update(column[rows].tolist())
        if name in _FIRST:  # Of these, −1 means that the attribute does not apply.
            del counts[-1]
        del counts[""]
        return {value: count / counts.total() for value, count in counts.items()}

    shown = [
        n for n in names if n not in _NOT_SHOWN and 1 < len(shares(n, sets[ALL])) <= _MOST_VALUES
    ]
    return {
        name: {ranking: shares(name, chosen) for ranking, chosen in sets.items()}
        for name in shown[:_MOST_ATTRIBUTES]
    }
