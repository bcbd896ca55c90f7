"""The report's figures. Numbers are those of the paper on attributing statistics."""

import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from statreg.attribution import Attribution
from statreg.studies import Summary

_STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,  # A name may hold dollar signs.
    "svg.fonttype": "none",
    "svg.hashsalt": "statreg",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}
_RANKINGS: Any = {
    "greedy": "greedy order",
    "weight": "scale-aware weight",
    "plain_weight": "plain weight",
}
_SIZES = 80


def drawn(
    plot: Callable[..., None], *data: object, height: float = 3.6, format: str = "svg"
) -> bytes:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The browser sets the text, in its own fonts.
        figure, file = Figure((10.5, height), layout="constrained"), io.BytesIO()
        plot(figure, *data)
        figure.savefig(file, format=format, dpi=130, metadata={"Date": None})
    return file.getvalue()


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
        _log_sizes(axes)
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


def quality(figure: Figure, summaries: Sequence[Summary], baseline: Summary) -> None:
    """One metric against the number of entries: as it is, and less the baseline's."""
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
            sizes, means, highs = (
                np.array([[k, e.mean, e.high] for k, e in points], float).reshape(-1, 3).T
            )
            label = f" {curve.name}" if axes is levels else None
            axes.errorbar(
                sizes * nudge,
                means,
                highs - means,
                markersize=4,
                elinewidth=0.8,
                label=label,
                **style,
            )
    levels.axhline(
        baseline.estimate.mean, color="0.2", linewidth=1, label=f" {baseline.condition.name}"
    )
    differences.axhline(0, color="0.2", linewidth=1)
    levels.set_ylabel(f"{baseline.metric} (lower is better)")
    differences.set_ylabel(f"paired difference from {baseline.condition.name}")
    ticks = sorted({s.condition.size for s in summaries if s.condition.size})
    for axes in (levels, differences):
        _log_sizes(axes)
        axes.set(xticks=ticks, xlim=(ticks[0] / 1.3, ticks[-1] * 1.3), xlabel="entries kept")
    figure.legend(loc="outside right upper")


def _log_sizes(axes: Any) -> None:
    axes.set_xscale("log")
    axes.xaxis.set(major_formatter="{x:,.0f}", minor_formatter="")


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
