"""The figures of an attribution's report. Numbers are those of the paper on attribution."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from statreg.attribution.results import Attribution
from statreg.report.figures import log_sizes

_RANKINGS: Any = {
    "greedy": "greedy order",
    "weight": "scale-aware weight",
    "plain_weight": "plain weight",
}
_SIZES = 80


def shares(figure: Figure, attribution: Attribution) -> None:
    """Figure 2."""
    owners, count = attribution.entries.term, len(attribution.findings.terms)
    for axes, (ranking, title) in zip(
        figure.subplots(1, 3, sharey=True), _RANKINGS.items(), strict=True
    ):
        order = owners[attribution.order(ranking)]
        sizes = np.unique(np.geomspace(min(20, len(order)), len(order), _SIZES).round().astype(int))
        sizes = np.union1d(sizes, np.arange(1, len(order) + 1)) if len(order) < _SIZES else sizes
        parts = np.array([np.bincount(order[:size], minlength=count) / size for size in sizes])
        axes.stackplot(sizes, 100 * parts.T, colors=_colours(count), linewidth=0)
        axes.set(title=title, xlabel="entries kept", ylim=(0, 100), xmargin=0)
        log_sizes(axes)
    figure.axes[0].set_ylabel("% of the set")
    _family_legend(figure, attribution)


def sorted_weights(figure: Figure, attribution: Attribution) -> None:
    """Figure 7, with a line of marks for each family beneath."""
    names = [term.name for term in attribution.findings.terms]
    owners = attribution.entries.term[attribution.entries.ranked]
    grid = figure.subplots(2, 2, sharex=True, sharey="row", height_ratios=[8, len(names) + 1])
    for (curve, marks), method in zip(grid.T, ("weight", "plain_weight"), strict=True):
        seeds = getattr(attribution.importance, method)
        order = np.argsort(-seeds.mean(0), kind="stable")
        ranks, colours = np.arange(len(order)) + 1, _colours(len(names))[owners[order]]
        ends = seeds.min(0)[order], seeds.max(0)[order]
        curve.fill_between(ranks, *ends, color="0.85", linewidth=0, rasterized=True)
        curve.plot(ranks, seeds.mean(0)[order], color="0.15", linewidth=1)
        curve.set(title=_RANKINGS[method], yscale="log")
        curve.yaxis.set(major_formatter="{x:g}", minor_formatter="")
        opacity = float(np.clip(3000 / len(order), 0.15, 1))
        marks.scatter(
            ranks, owners[order], 60, colours, marker="|", lw=0.7, alpha=opacity, rasterized=True
        )
        marks.set(xlabel="rank", ylim=(len(names) - 0.4, -0.6), xmargin=0.01)
    grid[0, 0].set_ylabel("share of all")
    grid[1, 0].set_yticks(range(len(names)), names)


def crops(figure: Figure, attribution: Attribution) -> None:
    """Figure 6."""
    embedding, findings = attribution.embedding, attribution.findings
    parts = (
        ("training", embedding.training, len(findings.training)),
        ("held out", embedding.held_out, len(findings.held_out)),
    )
    for axes, (title, images, count) in zip(
        figure.subplots(1, 2, sharex=True, sharey=True), parts, strict=True
    ):
        for points, colour in zip(images, _colours(len(images)), strict=True):
            spokes = np.stack([points, np.broadcast_to(points.mean(0), points.shape)], axis=1)
            axes.plot(*spokes.reshape(-1, 2).T, color=colour, linewidth=0.6)
            axes.plot(*points.T, "o", color=colour, markersize=4)
        axes.set(title=f"{title}: {len(images)} of {count} images", xticks=[], yticks=[])


def _colours(count: int) -> np.ndarray:
    palette = mpl.colormaps["tab20"](np.r_[0:20:2, 1:20:2])
    return palette[np.arange(count) % len(palette)]


def _family_legend(figure: Figure, attribution: Attribution) -> None:
    terms = attribution.findings.terms
    # The space keeps a name that starts with an underscore in the legend.
    patches = [
        Patch(color=c, label=f" {t.name}") for t, c in zip(terms, _colours(len(terms)), strict=True)
    ]
    figure.legend(
        handles=patches[::-1], loc="outside right upper", fontsize=8, ncols=1 + len(terms) // 19
    )
