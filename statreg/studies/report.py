"""A study's report."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from statreg.attribution.report import attribution_part
from statreg.errors import InputError
from statreg.images import read_picture
from statreg.registry import installed
from statreg.registry.catalogue import description_of
from statreg.report.page import Page, Part, thumbnail
from statreg.studies import plots
from statreg.studies.answers import answers
from statreg.studies.grid import Cell
from statreg.studies.jobs import ERROR
from statreg.studies.running import StudyRun
from statreg.studies.tables import Estimate, family_errors, summarize

_MOST_IMAGES = 24
_DARKEST = 30  # times the baseline's error


def save_report(run: StudyRun) -> None:
    """With the sections of the attribution that it draws on."""
    page, ranking = Page(run.folder), run.study.attribution
    attribution = attribution_part(ranking, page) if ranking else None
    page.save(f"Study: {run.study.name}", study=_part(run, page), attribution=attribution)


def jobs_part(run: StudyRun) -> Part:
    """The syntheses side by side, and what went wrong."""
    study = run.study
    shown = [exemplar for exemplar in study.exemplars if exemplar.picture][:_MOST_IMAGES]
    cells = {(c.condition, c.exemplar): c for c in run.cells if c.seed == study.seeds[0]}
    return {
        "plan": study,
        "metric": run.metrics[0],
        "exemplars": {e.name: thumbnail(e.picture, like=e.picture) for e in shown if e.picture},
        "grid": {c.name: [_synthesis(cells[c, e], run) for e in shown] for c in study.conditions},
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


def _part(run: StudyRun, page: Page) -> Part:
    study, summaries = run.study, summarize(run)
    tables = {metric: [s for s in summaries if s.metric == metric] for metric in run.metrics}
    baseline = study.conditions.index(study.baseline)
    curves = {
        metric: page.figure(f"quality_{metric}", plots.quality, own, own[baseline])
        for metric, own in tables.items()
        if any(summary.condition.curve and summary.jobs for summary in own)
    }
    return {
        **jobs_part(run),
        **_family_part(run),
        "answers": [sentence for own in tables.values() for sentence in answers(own)],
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


def _synthesis(cell: Cell, run: StudyRun) -> dict[str, Any]:
    source = None
    if cell.record and cell.exemplar.picture:
        with suppress(InputError):
            source = thumbnail(read_picture(run.folder / cell.record.file), cell.exemplar.picture)
    return {"source": source, "value": cell.values.get(run.metrics[0], math.nan)}
