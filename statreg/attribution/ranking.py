"""What `attribute` returns."""

import math
from collections.abc import Iterable

from statreg.attribution import tables
from statreg.attribution.results import FAMILY, Attribution
from statreg.attribution.sentences import summary_sentences
from statreg.storage import Table, table_of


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
    found.families = _table(tables.group_rows(findings))
    found.entries = _table(tables.entry_table(attribution)[1])
    found.images = _table(tables.image_rows(findings))
    found.accuracies = _table(tables.accuracy_rows(findings))
    found.classes = _table(tables.class_rows(findings))
    found.confusion = _table(tables.confusion_rows(findings))
    return found


def _table(rows: Iterable[dict[str, object]]) -> Table:
    """A row that lacks a column has NaN there, or empty text."""
    listed = list(rows)
    blank = {k: "" if isinstance(v, str) else math.nan for row in listed for k, v in row.items()}
    return table_of(blank | row for row in listed) if listed else Table()
