"""What a comparison found, in sentences."""

from collections.abc import Iterator

from statreg.comparisons.entries import FAMILY, LEVEL, ORIENTATION, Contrast
from statreg.comparisons.inference import ROUNDING
from statreg.comparisons.sampling import GRID
from statreg.report.wording import listing
from statreg.storage import Table

_NOTABLE = 0.2  # a difference of energy, over the mean of the two


def answers(contrast: Contrast, summary: Table) -> Iterator[str]:
    a, b = contrast.a.name, contrast.b.name
    families = [row for row in summary.rows() if row["by"] == FAMILY]
    if not (abs(contrast.difference) > ROUNDING).any():
        yield f"{a} and {b} have the same statistics."
        return
    if not contrast.tested.any():
        most = max(families, key=lambda row: row["difference"])
        yield f"No entry can be tested. The difference is largest in {most['group']}."
        return
    differing = sorted((r for r in families if r["differs"]), key=lambda row: -row["flagged"])
    if contrast.is_too_small:
        yield (
            f"With {contrast.a.members} and {contrast.b.members} images, no family can be shown to "
            "differ as a whole. Give more, or go by the single entries."
        )
    elif differing:
        yield (
            f"{a} and {b} differ in {len(differing)} of {len(families)} families, most in "
            f"{listing(row['group'] for row in differing[:3])}."
        )
    else:
        yield f"No family tells {a} from {b}."
    yield (
        f"Of {contrast.tested.sum():,} entries that can be tested, "
        f"{contrast.share_flagged(contrast.tested):.1%} differ by more than {units_of(contrast)} "
        f"would explain. Chance alone flags about {100 * contrast.significance:g}%."
    )
    if contrast.coarse_levels:
        yield (
            f"Levels from {contrast.coarse_levels[0]} up are too coarse to be tested in single "
            "images of this size. Two folders can test them."
        )
    for by in (LEVEL, ORIENTATION):
        rows = [row for row in summary.rows() if row["by"] == by and row["differs"]]
        clauses = [
            f"{name} has more energy at {by} {listing(own, 12)}"
            for name, sign in ((a, 1), (b, -1))
            if (own := [row["group"] for row in rows if sign * row["energy"] > _NOTABLE])
        ]
        if clauses:
            yield f"{'; '.join(clauses)}."


def units_of(contrast: Contrast) -> str:
    if contrast.a.members == contrast.b.members == 1:
        return f"the variation between {GRID} × {GRID} parts of each image"
    return "the variation between the members"
