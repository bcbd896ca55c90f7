"""The figures of an attribution's report. Numbers are those of the paper on attribution."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.offsetbox import AnnotationBbox, OffsetImage
from matplotlib.patches import Patch

from statreg.attribution.pursuit.problem import PursuitLog
from statreg.attribution.report import ALL, Shares
from statreg.attribution.results import FAMILY, PURSUIT, Attribution, Classification, Findings
from statreg.storage import log_sizes

_RANKINGS = {
    PURSUIT: "pursuit",
    "greedy": "greedy order",
    "weight": "scale-aware weight",
    "plain_weight": "plain weight",
}
_SETS = {ALL: ("all entries", "0.75"), "greedy": ("greedy picks", "#3b78b4")}
_SETS[PURSUIT] = "pursuit picks", "#d9781a"
_SIZES = 80
_MOST_WRITTEN = 16  # columns of a matrix whose numbers are written out


def shares(figure: Figure, attribution: Attribution) -> None:
    """Figure 2."""
    owners, count = attribution.entries.term, len(attribution.findings.terms)
    rankings = attribution.rankings
    for axes, ranking in zip(figure.subplots(1, len(rankings), sharey=True), rankings, strict=True):
        order = owners[attribution.order(ranking)]
        if ranking == PURSUIT and attribution.findings.pursuit:
            order = order[: attribution.findings.pursuit.count]
        sizes = np.unique(np.geomspace(min(20, len(order)), len(order), _SIZES).round().astype(int))
        sizes = np.arange(1, len(order) + 1) if len(order) < _SIZES else sizes
        parts = np.array([np.bincount(order[:size], minlength=count) / size for size in sizes])
        axes.stackplot(sizes, 100 * parts.T, colors=_colours(count), linewidth=0)
        axes.set(title=_RANKINGS[ranking], xlabel="entries kept", ylim=(0, 100), xmargin=0)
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
    """Figure 6, with a picture of each image. Colours tell the classes, or else the images."""
    embedding, findings = attribution.embedding, attribution.findings
    images, seen = np.concatenate([embedding.training, embedding.held_out]), len(embedding.training)
    labels = (
        np.arange(len(images)) if attribution.mapped_classes is None else attribution.mapped_classes
    )
    panels, colours = figure.subplots(1, 2, sharex=True, sharey=True), _colours(labels.max() + 1)
    for number, (points, colour) in enumerate(zip(images, colours[labels], strict=True)):
        axes, middle = panels[int(number >= seen)], points.mean(0)
        spokes = np.stack([points, np.broadcast_to(middle, points.shape)], axis=1)
        axes.plot(*spokes.reshape(-1, 2).T, color=colour, linewidth=0.6)
        axes.plot(*points.T, "o", color=colour, markersize=3)
        if attribution.thumbnails is not None:
            picture = OffsetImage(attribution.thumbnails[number], zoom=0.5)
            frame = {"edgecolor": colour, "linewidth": 1.5}
            axes.add_artist(AnnotationBbox(picture, middle, pad=0.05, bboxprops=frame))
    titles = (
        f"training: {seen} of {len(findings.training)} images",
        f"held out: {len(images) - seen} of {len(findings.held_out)} images",
    )
    for axes, title in zip(panels, titles, strict=True):
        axes.set(title=title, xticks=[], yticks=[])
    if findings.classification:
        pairs = zip(findings.classification.names, colours, strict=False)
        patches = [Patch(color=colour, label=f" {name}") for name, colour in pairs]
        figure.legend(handles=patches, loc="outside lower center", ncols=8)


def composition(figure: Figure, attributes: dict[str, Shares]) -> None:
    widths = [len(own[ALL]) + 1 for own in attributes.values()]
    panels = figure.subplots(1, len(widths), sharey=True, squeeze=False, width_ratios=widths)[0]
    for axes, (name, sets) in zip(panels, attributes.items(), strict=True):
        values = sorted(sets[ALL], key=lambda value: (isinstance(value, str), value))
        for number, (ranking, own) in enumerate(sets.items()):
            places = np.arange(len(values)) + (number - (len(sets) - 1) / 2) * 0.8 / len(sets)
            heights, (label, colour) = [100 * own.get(v, 0) for v in values], _SETS[ranking]
            axes.bar(places, heights, 0.8 / len(sets), color=colour, label=label)
        slant = {"rotation": 35, "ha": "right"} if isinstance(values[-1], str) else {}
        axes.set_xticks(range(len(values)), map(str, values), **slant)
        axes.set_title(name)
    panels[0].set_ylabel("% of the set")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)


def pursuit(figure: Figure, log: PursuitLog) -> None:
    axes = figure.subplots()
    axes.plot(log.sizes, log.errors, "o-", color=_SETS[PURSUIT][1])
    axes.set(xlabel="entries synthesized from", ylabel="root mean square error of all entries")
    axes.set_ylim(bottom=0)


def confusion(figure: Figure, found: Classification) -> None:
    counts, axes = np.array(found.confusion), figure.subplots()
    _matrix(axes, counts / counts.sum(1, keepdims=True), counts, "d", found.names, found.names)
    axes.set(xlabel="taken for", ylabel="true class", aspect=0.6)


def by_class(figure: Figure, findings: Findings) -> None:
    assert findings.classification
    groups = [group for group in findings.ranked_groups(FAMILY, "shapley") if group.ranked]
    values, names = np.array([g.by_class for g in groups]), [g.name for g in groups]
    shades = values.clip(min=0) / max(values.max(), 1e-9)
    _matrix(figure.subplots(), shades, values, ".3f", names, findings.classification.names)


def _matrix(
    axes: Any,
    shades: np.ndarray,
    values: np.ndarray,
    form: str,
    rows: list[str],
    columns: list[str],
) -> None:
    axes.pcolormesh(
        *(np.arange(n) for n in shades.shape[::-1]), shades, cmap="Blues", vmin=0, vmax=1
    )
    axes.set_xticks(range(len(columns)), columns, rotation=35, ha="right")
    axes.set_yticks(range(len(rows)), rows)
    axes.invert_yaxis()
    for (row, column), value in np.ndenumerate(values if len(columns) <= _MOST_WRITTEN else []):
        ink = "white" if shades[row, column] > 0.55 else "black"
        axes.text(column, row, format(value, form), ha="center", va="center", color=ink)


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
