"""What a comparison found, in sentences."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from statreg.storage import Table, listing
from statreg.studies.comparisons.cells import GRID
from statreg.studies.comparisons.entries import FAMILY, LEVEL, ORIENTATION, Contrast
from statreg.verdicts import ALIKE, UNDECIDED, corrected, sets

_NOTABLE = 0.2  # a difference of energy, over the mean of the two
_MATCHED = 0.3  # of the noise: a difference far smaller than that between two samples
_APART = 5  # times the difference of the families that are matched
_NAMED = 3

Row = dict[str, Any]


def summary_sentences(contrast: Contrast, summary: Table) -> Iterator[str]:
    a, b = contrast.a.name, contrast.b.name
    families = [row for row in summary.rows() if row["by"] == FAMILY]
    if not (abs(contrast.difference) > sets.ROUNDING).any():
        yield f"{a} and {b} have the same statistics."
        return
    if not contrast.tested.any():
        most = max(families, key=lambda row: row["difference"])
        yield f"No entry can be tested. The difference is largest in {most['group']}."
        yield from _on_wide_filters(contrast)
        return
    yield from _on_matching(families)
    yield from _on_families(contrast, families)
    for side in (side for side in contrast.sides if side.copies):
        count = "One image" if side.copies == 1 else f"{side.copies} images"
        yield f"{count} of {side.name} repeat{'s' * (side.copies == 1)} another. Copies count once."
    yield (
        f"Of {contrast.tested.sum():,} entries that can be tested, "
        f"{contrast.share_flagged(contrast.tested):.1%} differ by more than {units_of(contrast)} "
        f"would explain. Chance alone flags up to about {100 * contrast.significance:g}%."
    )
    if contrast.coarse_levels:
        yield (
            f"Levels from {contrast.coarse_levels[0]} up are too coarse to be tested in single "
            "images of this size. Two folders can test them."
        )
    yield from _on_wide_filters(contrast)
    for by in (LEVEL, ORIENTATION):
        rows = [row for row in summary.rows() if row["by"] == by]
        chances = corrected([contrast.energy_p(own) for own in contrast.groups(by).values()])
        shown = zip(rows, chances, strict=True)
        rows = [row for row, p in shown if row["differs"] and p < contrast.significance]
        clauses = [
            f"{name} has more energy at {by} {listing(own, 12)}"
            for name, sign in ((a, 1), (b, -1))
            if (own := [row["group"] for row in rows if sign * row["energy"] > _NOTABLE])
        ]
        if clauses:
            yield f"{'; '.join(clauses)}."


def units_of(contrast: Contrast) -> str:
    if contrast.a.cells:
        return f"the variation between {GRID} × {GRID} parts of each image"
    return "the variation between the members"


def _on_families(contrast: Contrast, families: list[Row]) -> Iterator[str]:
    a, b = contrast.sides
    if contrast.is_too_small:
        least = sets.least_units(contrast.significance)
        repair = "Choose a higher significance" if math.isnan(least) else f"Give {least} a side"
        yield (
            f"With {a.members} and {b.members} images, no family can be shown to differ as a "
            f"whole. {repair}, or go by the single entries."
        )
        return
    differing = sorted((r for r in families if r["differs"]), key=lambda row: -row["effect"])
    if len(differing) == len(families) == 1:
        (row,) = differing
        yield f"{a.name} and {b.name} differ in {row['group']}, by {_size(row['difference'])}."
    elif differing:
        sizes = (f"{row['group']} ({row['difference']:.2g})" for row in differing[:_NAMED])
        yield (
            f"{a.name} and {b.name} differ in {len(differing)} of {len(families)} families, most "
            f"clearly in {listing(sizes)}. Those sizes are in units of their scales."
        )
    else:
        yield f"No family is shown to differ between {a.name} and {b.name}."
    for kind in (UNDECIDED, ALIKE):
        own = {n: v for n, v in contrast.verdicts[FAMILY].items() if v.kind == kind and v.most > 0}
        if names := sorted(own, key=lambda name: -own[name].most):
            doubt = own[names[0]].doubt(_size, "images a side")
            yield f"In {listing(names, _NAMED)} {doubt}."


def _on_wide_filters(contrast: Contrast) -> Iterator[str]:
    if not (contrast.a.cells and contrast.b.cells):
        return
    wide = np.isnan(contrast.a.cells.filter_factors + contrast.b.cells.filter_factors)
    if names := [name for name, own in contrast.groups(FAMILY).items() if wide[own].all()]:
        yield (
            f"The filters of {listing(names)} are too wide to be tested in single images of this "
            "size. Two folders can test them."
        )


def _on_matching(families: list[Row]) -> Iterator[str]:
    """A synthesis has its exemplar's sampling noise, so what it misses can lie within that."""
    ratios = {r["group"]: r["difference"] / r["noise"] for r in families if r["at_most"] > 0}
    matched = [row for row in families if ratios.get(row["group"], 1) < _MATCHED]
    if len(matched) < max(len(ratios) / 2, 1):
        return
    usual = max(float(np.median([ratios[row["group"]] for row in matched])), sets.ROUNDING)
    apart = [row for row in families if ratios.get(row["group"], 0) > max(_APART * usual, _MATCHED)]
    line = "Most families agree far more closely than in two samples of one texture"
    if not apart:
        yield f"{line}, as they do in a synthesis."
        return
    level = max(float(np.median([row["difference"] for row in matched])), sets.ROUNDING)
    sizes = (
        f"{name} is off by {size:.2g} ({size / level:,.0f} times that)"
        for name, size in ((row["group"], row["difference"]) for row in apart)
    )
    yield f"{line}, typically to {_size(level)}. But {listing(sizes)}."


def _size(value: float) -> str:
    return f"{value:.2g} of the scale"
