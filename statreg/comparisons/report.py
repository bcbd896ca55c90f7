"""A comparison's report, and its view in a notebook."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from statreg.comparisons import plots
from statreg.comparisons.answers import units_of
from statreg.comparisons.entries import FAMILY, GROUPINGS, Contrast
from statreg.report.figures import drawn
from statreg.report.notebook import embedded_image, paragraph
from statreg.report.page import Page, thumbnail
from statreg.storage import Table

_LISTED = 15


def save_report(
    folder: Path,
    contrast: Contrast,
    summary: Table,
    sentences: Sequence[str],
    warnings: Sequence[str],
) -> None:
    page, sides = Page(folder), {"A": contrast.a, "B": contrast.b}
    part = {
        "answers": sentences,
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
    page.save(f"{contrast.a.name} against {contrast.b.name}", comparison=part)


def in_notebook(contrast: Contrast, summary: Table, sentences: Sequence[str]) -> str:
    figure = drawn(plots.flagged, contrast, height=_height(contrast))
    return (
        f"{''.join(map(paragraph, [*sentences, 'The share of flagged entries:']))}"
        f"{embedded_image('svg+xml', figure)}{summary._repr_html_()}"
    )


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
