"""The figure of a study's report."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from statreg.storage import log_sizes
from statreg.studies.tables import ConditionSummary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HIGHEST = 2  # times the greatest mean. The intervals of errors reach far higher.


def quality(
    figure: "Figure", summaries: Sequence[ConditionSummary], baseline: ConditionSummary
) -> None:
    """One metric against the number of entries: as it is, and minus the baseline's."""
    levels, differences = figure.subplots(1, 2, sharex=True)
    curves = list(dict.fromkeys(s.condition.curve for s in summaries if s.condition.curve))
    for number, curve in enumerate(curves):
        own = sorted(
            (s for s in summaries if s.condition.curve == curve),
            key=lambda s: s.condition.size or 0,
        )
        pairs = [(s.condition.size, s.baseline.difference) for s in own if s.baseline]
        style = {"color": f"C{number}", "linestyle": "--" if curve.random else "-", "marker": "o"}
        nudge = 1.025 ** (number - (len(curves) - 1) / 2)
        for axes, points in (
            (levels, [(s.condition.size, s.estimate) for s in own]),
            (differences, pairs),
        ):
            rows = [[size, e.mean, e.mean - e.low, e.high - e.mean] for size, e in points]
            sizes, means, *reaches = np.array(rows, float).reshape(-1, 4).T
            label = f" {curve.name}" if axes is levels else None
            axes.errorbar(
                sizes * nudge,
                means,
                reaches,
                markersize=4,
                elinewidth=0.8,
                label=label,
                **style,
            )
    levels.axhline(
        baseline.estimate.mean, color="0.2", linewidth=1, label=f" {baseline.condition.name}"
    )
    differences.axhline(0, color="0.2", linewidth=1)
    means = [summary.estimate.mean for summary in summaries if summary.jobs]
    if min(means) >= 0 and levels.get_ylim()[1] > _HIGHEST * max(means) > 0:
        levels.set_ylim(0, _HIGHEST * max(means))
    levels.set_ylabel(f"{baseline.metric} (lower is better)")
    differences.set_ylabel(f"minus {baseline.condition.name}, image by image")
    ticks = sorted({s.condition.size for s in summaries if s.condition.size})
    for axes in (levels, differences):
        log_sizes(axes)
        axes.set(xticks=ticks, xlim=(ticks[0] / 1.3, ticks[-1] * 1.3), xlabel="entries kept")
    figure.legend(loc="outside right upper")
