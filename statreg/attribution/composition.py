"""What the top entries are: their shares by the attributes of their labels."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from statreg.attribution.results import Attribution, Indices
from statreg.errors import InputError

ALL = "all"

Shares = dict[str, dict[Any, float]]
"""{a ranking, or ALL: {a value of one attribute: its share of the entries that have any}}"""

_FIRST = ("level", "orientation", "kind", "phase", "colour")
_NOT_SHOWN = ("always_zero", "entry")
_MOST_ATTRIBUTES = 4
_MOST_VALUES = 12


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
