"""A study's report."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import torch

from statreg.arrays import Doubles, Floats
from statreg.attribution import attribution_part
from statreg.errors import InputError
from statreg.images import Encoding, Picture, read_picture, thumbnail
from statreg.recipe import description_of, installed
from statreg.storage import Page, Part, Table, fragment, log_sizes, paragraphs
from statreg.studies.displays import SRGB
from statreg.studies.grid import Cell
from statreg.studies.jobs import ERROR
from statreg.studies.manifest import ListedFile
from statreg.studies.running import StudyRun
from statreg.studies.sentences import summary_sentences
from statreg.studies.tables import ConditionSummary, family_errors, summarize
from statreg.verdicts import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_IMAGES = 24
_NOTEBOOK_IMAGES = 4
_DARKEST = 30  # times the baseline's error

_HIGHEST = 2  # times the greatest mean. The intervals of errors reach far higher.


def study_parts(run: StudyRun, files: Sequence[ListedFile], page: Page) -> dict[str, Part | None]:
    """With the sections of the attribution that it draws on."""
    ranking = run.study.attribution
    return {
        "study": _part(run, files, page),
        "attribution": attribution_part(ranking, page) if ranking else None,
    }


def in_notebook(run: StudyRun, files: Sequence[ListedFile], summary: Table) -> str:
    """The sentences, the means and the pictures."""
    part = jobs_part(run, files, most=_NOTEBOOK_IMAGES)
    lines = [*summary_sentences(run, files), *(f"Warning: {line}" for line in run.warnings)]
    means = Table(
        {key: summary[key] for key in ("condition", "metric", "mean", "ci_low", "ci_high")}
    )
    return paragraphs(*lines) + means._repr_html_() + fragment("syntheses", part)


def jobs_part(run: StudyRun, files: Sequence[ListedFile] = (), most: int = _MOST_IMAGES) -> Part:
    """The syntheses side by side, and what went wrong."""
    study = run.study
    shown = [exemplar for exemplar in study.exemplars if exemplar.picture][:most]
    cells = {(c.condition, c.exemplar): c for c in run.cells if c.seed == study.seeds[0]}
    stimuli = {listed.cell: listed.file for listed in files if study.stimuli}
    return {
        "plan": study,
        "metric": run.metrics[0],
        "exemplars": {e.name: _shown(e.picture, e.picture, run) for e in shown if e.picture},
        "grid": {
            c.name: [_synthesis(cells[c, e], run, stimuli.get(cells[c, e])) for e in shown]
            for c in study.conditions
        },
        "warnings": run.warnings,
        "failed": [cell for cell in run.cells if cell.failure],
        "waiting": sum(cell.is_due for cell in run.cells),
    }


def meaning_of(metric: str) -> str:
    if metric == ERROR:
        return (
            "How far a synthesis is from the exemplar in the statistics of the whole model, "
            "matched or not. It does not say how the synthesis looks."
        )
    return description_of(installed().scores[metric])


def _part(run: StudyRun, files: Sequence[ListedFile], page: Page) -> Part:
    study, summaries = run.study, summarize(run)
    tables = {metric: [s for s in summaries if s.metric == metric] for metric in run.metrics}
    baseline = study.conditions.index(study.baseline)
    curves = {
        metric: page.figure(f"quality_{metric}", quality, own, own[baseline])
        for metric, own in tables.items()
        if any(summary.condition.curve and summary.jobs for summary in own)
    }
    return {
        **jobs_part(run, files),
        **_family_part(run),
        "sentences": list(summary_sentences(run, files)),
        "meanings": {metric: meaning_of(metric) for metric in run.metrics},
        "tables": tables,
        "curves": curves,
    }


def _family_part(run: StudyRun) -> Part:
    errors, study = family_errors(run), run.study
    rows: dict[str, list[dict[str, float]]] = {}
    for condition in study.conditions:
        cells = [cell for cell in run.cells if cell.condition is condition and cell.errors]
        for family, own in errors.items():
            error, usual = (Estimate.of(own[c]).mean for c in (condition, study.baseline))
            excess = min(math.log(error / usual, _DARKEST), 1) if error > usual > 0 else 0
            shares = [cell.imposed[family] for cell in cells if family in cell.errors]
            imposed = float(np.mean(shares or [1]))
            rows.setdefault(condition.name, []).append(
                {"error": error, "excess": excess, "imposed": imposed}
            )
    return {"families": list(errors), "errors": rows}


def _synthesis(cell: Cell, run: StudyRun, stimulus: str | None) -> dict[str, Any]:
    source = None
    if cell.record and cell.exemplar.picture:
        with suppress(InputError):
            picture = read_picture(run.folder / (stimulus or cell.record.file))
            if stimulus and run.study.stimuli:
                source = _in_srgb(run.study.stimuli.display.light(picture.pixels.numpy()))
            else:
                source = _shown(picture, cell.exemplar.picture, run)
    return {"source": source, "value": cell.values.get(run.metrics[0], math.nan)}


def _shown(picture: Picture, exemplar: Picture, run: StudyRun) -> str:
    return _in_srgb(picture.pixels.numpy()) if run.study.decoded else thumbnail(picture, exemplar)


def _in_srgb(light: Floats | Doubles) -> str:
    """So that a browser shows that light."""
    picture = Picture(torch.from_numpy(SRGB.values(light)), Encoding(8))
    return thumbnail(picture, picture)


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
