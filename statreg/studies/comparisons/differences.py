"""What `compare` returns, and how a notebook and its report show that."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from statreg.images import thumbnail
from statreg.storage import Page, Part, Table, drawn, embedded_image, paragraphs
from statreg.studies.comparisons import plots
from statreg.studies.comparisons.entries import FAMILY, GROUPINGS, Contrast
from statreg.studies.comparisons.sentences import summary_sentences, units_of

_LISTED = 15


class Differences(Table):
    """A `Table` with a row for each entry, and what they come to.

    Its columns are `family` and `index`; the values `a` and `b`; their `difference`, which is `a`
    minus `b` in units of the `scale`; the `noise`, which is its standard error; its `p`; whether it
    is `flagged`; its standardized `effect`; and the attributes of the labels, such as `level`.
    Where a family lacks one, that is −1, False or empty.
    """

    summary: Table
    """A row for each family, level and orientation (`by`, `group`): the root mean square
    `difference` and `noise` of its `entries`, the share `flagged`, the difference in `energy`, and
    whether it `differs` as a whole, by its `p`. Then its `verdict`, what the difference is
    `at_most`, and its standardized `effect`."""
    sentences: tuple[str, ...]
    """What was found, in words."""
    _contrast: Contrast

    def _repr_html_(self) -> str:
        figure = drawn(plots.flagged, self._contrast, height=_height(self._contrast))
        words = paragraphs(*self.sentences, "The share of flagged entries:")
        return words + embedded_image("svg+xml", figure) + self.summary._repr_html_()


def differences_of(contrast: Contrast) -> Differences:
    found = Differences(contrast.table())
    found.summary, found._contrast = contrast.summary(), contrast
    found.sentences = tuple(summary_sentences(contrast, found.summary))
    return found


def comparison_part(found: Differences, warnings: Sequence[str], page: Page) -> Part:
    contrast, summary = found._contrast, found.summary
    sides = {"A": contrast.a, "B": contrast.b}
    return {
        "sentences": found.sentences,
        "warnings": warnings,
        "sides": sides,
        "pictures": {k: [thumbnail(p, p) for p in side.pictures] for k, side in sides.items()},
        "units": units_of(contrast),
        "significance": contrast.significance,
        "groups": {by: [row for row in summary.rows() if row["by"] == by] for by in GROUPINGS},
        "flagged": page.figure("flagged", plots.flagged, contrast, height=_height(contrast)),
        "energies": plots.has_energies(contrast)
        and page.figure("energies", plots.energies, contrast, height=2.6),
        "largest": list(_largest(contrast)),
    }


def _height(contrast: Contrast) -> float:
    return 0.8 + 0.26 * len(contrast.groups(FAMILY))


def _largest(contrast: Contrast) -> Iterator[dict[str, Any]]:
    """Of the flagged entries, those that stand farthest out of their noise."""
    layout, places = contrast.layout, np.flatnonzero(contrast.flagged)
    ends = np.cumsum(layout.counts)
    for place in places[np.argsort(contrast.p[places], kind="stable")[:_LISTED]]:
        term = layout.terms[number := int(np.searchsorted(ends, place, side="right"))]
        label = term.labels(layout.shape)[int(place - ends[number])]
        yield {
            "family": term.name,
            "label": " ".join(f"{k}={v}" for k, v in label.items() if k != "always_zero"),
            **{key: getattr(contrast, key)[place] for key in ("difference", "noise", "p")},
        }
