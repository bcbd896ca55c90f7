"""What `compare` returns, and how a notebook and its report show that."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from statreg.arrays import Flags
from statreg.images import thumbnail
from statreg.storage import Page, Part, Table, drawn, embedded_image, paragraphs
from statreg.studies.comparisons.entries import FAMILY, GROUPINGS, LEVEL, ORIENTATION, Contrast
from statreg.studies.comparisons.sentences import summary_sentences, units_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LISTED = 15

Groups = Mapping[Any, Flags]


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
        figure = drawn(flagged, self._contrast, height=_height(self._contrast))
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
        "flagged": page.figure("flagged", flagged, contrast, height=_height(contrast)),
        "energies": has_energies(contrast)
        and page.figure("energies", energies, contrast, height=2.6),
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


def flagged(figure: "Figure", contrast: Contrast) -> None:
    """Each family's share of flagged entries: in all, by level and by orientation."""
    families = contrast.groups(FAMILY)
    columns = {"": {"all": contrast.tested}}
    columns |= {by: own for by in (LEVEL, ORIENTATION) if (own := contrast.groups(by))}
    widths = [len(own) for own in columns.values()]
    panels = figure.subplots(1, len(columns), sharey=True, width_ratios=widths, squeeze=False)[0]
    for axes, (by, own) in zip(panels, columns.items(), strict=True):
        _cells(axes, families, own, contrast.share_flagged, ".0%", cmap="Oranges", vmin=0, vmax=1)
        axes.set_xlabel(by)


def energies(figure: "Figure", contrast: Contrast) -> None:
    """Which side has more of each band."""
    axes, (orientations, levels) = figure.subplots(), map(contrast.groups, (ORIENTATION, LEVEL))
    style = {"cmap": "RdBu_r", "vmin": -2, "vmax": 2}
    bar = figure.colorbar(_cells(axes, orientations, levels, contrast.energy, "+z.2f", **style))
    bar.set_ticks([-2, 0, 2], labels=["only in B", "equal", "only in A"])
    axes.set(xlabel="level (0 is the finest)", ylabel="orientation")


def has_energies(contrast: Contrast) -> bool:
    bands = (np.any([*contrast.groups(by).values()], axis=0) for by in (LEVEL, ORIENTATION))
    return bool((contrast.is_energy & next(bands) & next(bands)).any())


def _cells(
    axes: Any,
    rows: Groups,
    columns: Groups,
    figure_of: Callable[[Flags], float],
    form: str,
    **style: Any,
) -> Any:
    """A matrix with each figure written in its cell. A cell without entries is blank."""
    values = np.array([[figure_of(r & c) for c in columns.values()] for r in rows.values()])
    image = axes.imshow(values, aspect="auto", **style)
    for (row, column), value in np.ndenumerate(values):
        if np.isfinite(value):
            colour = "white" if abs(value) > 0.6 * style["vmax"] else "black"
            axes.text(column, row, format(value, form), ha="center", va="center", color=colour)
    axes.set_xticks(range(len(columns)), list(map(str, columns)))
    axes.set_yticks(range(len(rows)), list(map(str, rows)))
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    return image
