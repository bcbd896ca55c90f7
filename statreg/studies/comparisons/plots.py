"""The figures of a comparison's report."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from statreg.studies.comparisons.entries import FAMILY, LEVEL, ORIENTATION, Contrast, Flags

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Groups = Mapping[Any, Flags]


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
