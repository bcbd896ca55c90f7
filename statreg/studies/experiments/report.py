"""The report on an experiment's responses."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from statreg.errors import InputError, located
from statreg.storage import Page, Part, check_study, number_in, read_cells
from statreg.studies.experiments.analysis import Accuracy, Analysis, AppearanceCost, Series
from statreg.studies.tables import TABLES
from statreg.verdicts import CHANCE, Estimate, psychometric

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Scored = Mapping[str, Sequence[tuple[float, Accuracy]]]
"""{metric: for each condition, how far it lies from its reference}"""

_MOST_PANELS, _COLUMNS = 12, 3
_MOST_NAMES = 40


def scores_of(study: Path, found: Analysis) -> Scored:
    """Means over the textures that were shown. An original's own score is 0."""
    check_study(study)
    with located(str(file := study / TABLES[0])):
        header, *lines = [cells for _, cells in read_cells(file)] or [[]]
        if not {"image", "condition", "metric", "value"} <= {*header}:
            raise InputError("it lacks a study's columns. Run the study again.")
    values: dict[str, dict[str, list[float]]] = {}
    for row in (dict(zip(header, line, strict=False)) for line in lines):
        if row.get("value") and (row["image"] in found.textures or found.textures == [""]):
            own = values.setdefault(row["metric"], {})
            own.setdefault(row["condition"], []).append(number_in(row["value"]))
    scored = {
        metric: [
            (float(abs(np.mean(own[a.shown.name]) - np.mean(own.get(a.shown.reference, [0])))), a)
            for a in found.accuracies
            if a.shown.name in own
        ]
        for metric, own in values.items()
    }
    if not any(scored.values()):
        raise InputError(
            f"{study}: it has none of these conditions and textures. Give their study."
        )
    return scored


def responses_parts(
    found: Analysis, scored: Scored, sentences: Sequence[str], warnings: Sequence[str], page: Page
) -> dict[str, Part | None]:
    series, costs = found.series[:_MOST_PANELS], found.costs[:_MOST_NAMES]
    figures = {}
    if series:
        height = 3.2 * -(-len(series) // _COLUMNS)
        figures["series"] = page.figure(
            "psychometric", psychometric_functions, series, found, height=height
        )
    if costs:
        figures["costs"] = page.figure("costs", _costs, costs, height=1 + 0.28 * len(costs))
    if scored:
        figures["scores"] = page.figure("scores", _scores, scored, height=4)
    part = {"found": found, "figures": figures, "sentences": sentences, "warnings": warnings}
    return {"responses": part}


def _panels(figure: "Figure", count: int) -> Any:
    grid = figure.subplots(-(-count // _COLUMNS), min(count, _COLUMNS), squeeze=False, sharey=True)
    for axes in grid.flat[count:]:
        axes.remove()
    for axes in grid.flat[:count]:
        axes.axhline(CHANCE, color="0.6", linewidth=0.8, linestyle=":")
        axes.set(ylim=(0, 1.03), box_aspect=0.6 if count == 1 else None)
        axes.yaxis.set_major_formatter("{x:.0%}")
    for axes in grid[:, 0]:
        axes.set_ylabel("right answers")
    return grid.flat[:count]


def _with_intervals(estimates: Sequence[Estimate]) -> tuple[Any, Any]:
    means, lows, highs = np.array([[own.mean, own.low, own.high] for own in estimates]).T
    return means, [means - lows, highs - means]


def psychometric_functions(figure: "Figure", each: Sequence[Series], found: Analysis) -> None:
    for axes, series in zip(_panels(figure, len(each)), each, strict=True):
        levels = [own.shown.level or 0 for own in series.levels]
        along = np.linspace(0, max(levels) - series.start, 100)
        for observer in found.by_observer.values() if len(found.observers) > 1 else ():
            for own in (own for own in observer.series if own.name == series.name):
                axes.plot(series.start + along, own.fit(along), color="0.8", linewidth=0.8)
        axes.plot(series.start + along, series.fit(along), color="C0")
        points = _with_intervals([own.estimate for own in series.levels])
        axes.errorbar(levels, *points, fmt="o", color="C0", markersize=4, elinewidth=0.8)
        threshold, height = series.threshold, psychometric.AT_THRESHOLD
        axes.plot([threshold.low, min(threshold.high, max(levels))], [height] * 2, color="C1")
        axes.plot(threshold.mean, height, "D", color="C1")
        axes.set(title=series.name, xlabel="level")


def _costs(figure: "Figure", costs: Sequence[AppearanceCost]) -> None:
    axes, places = figure.subplots(), range(len(costs))
    means, reaches = _with_intervals([cost.estimate for cost in costs])
    axes.errorbar(means, places, xerr=reaches, fmt="o", markersize=4, elinewidth=0.8)
    axes.axvline(0, color="0.2", linewidth=1)
    axes.set_yticks(places, [cost.shown.name for cost in costs])
    axes.set(ylim=(len(costs) - 0.5, -0.5), xlabel=f"right answers, over {costs[0].over}")
    axes.xaxis.set_major_formatter(lambda share, _: f"{100 * share:+.0f} points")


def _scores(figure: "Figure", scored: Scored) -> None:
    from scipy.stats import spearmanr

    for axes, (metric, pairs) in zip(_panels(figure, len(scored)), scored.items(), strict=True):
        if not pairs:
            continue
        scores, accuracies = zip(*pairs, strict=True)
        means, reaches = _with_intervals([own.estimate for own in accuracies])
        axes.errorbar(scores, means, reaches, fmt="o", markersize=4, elinewidth=0.6)
        for score, own in pairs if len(pairs) <= _MOST_PANELS else ():
            place = score, own.estimate.mean
            axes.annotate(own.shown.name, place, (4, -9), textcoords="offset points", fontsize=7)
        varies = len(pairs) > 2 and np.ptp(scores) and np.ptp(means)
        title = f"rank correlation {spearmanr(scores, means).statistic:.2f}" if varies else ""
        axes.set(xlabel=metric, title=title)
        axes.margins(x=0.2)
