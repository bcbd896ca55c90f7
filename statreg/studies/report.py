"""A study's report."""

import math
from typing import Any

from statreg.attribution.report import attribution_part
from statreg.errors import InputError
from statreg.images import read_picture
from statreg.report import REPORT
from statreg.report.page import Part, save_page, svg, thumbnail
from statreg.studies import plots
from statreg.studies.running import StudyRun
from statreg.studies.tables import summarize

_MOST_IMAGES = 24


def save_report(run: StudyRun) -> None:
    """With the sections of the attribution that it draws on."""
    ranking = run.study.attribution
    save_page(run.folder / REPORT, attribution_part(ranking) if ranking else None, _part(run))


def _part(run: StudyRun) -> Part:
    study, summaries = run.study, summarize(run)
    tables = {metric: [s for s in summaries if s.metric == metric] for metric in run.metrics}
    curves = {
        metric: svg(plots.quality, own, own[study.conditions.index(study.baseline)])
        for metric, own in tables.items()
        if any(summary.condition.curve and summary.jobs for summary in own)
    }
    shown = [exemplar for exemplar in study.exemplars if exemplar.picture][:_MOST_IMAGES]
    cells = {(c.condition, c.exemplar): c for c in run.cells if c.seed == study.seeds[0]}

    def synthesis(key: Any) -> dict[str, Any]:
        cell, picture = cells[key], None
        try:
            picture = cell.record and read_picture(run.folder / cell.record.file)
        except InputError:
            picture = None
        source = picture and thumbnail(picture, like=key[1].picture)
        return {"source": source, "value": cell.values.get(run.metrics[0], math.nan)}

    return {
        "plan": study,
        "tables": tables,
        "curves": curves,
        "exemplars": {e.name: thumbnail(e.picture, like=e.picture) for e in shown if e.picture},
        "grid": {c.name: [synthesis((c, e)) for e in shown] for c in study.conditions},
        "warnings": run.warnings,
        "failed": [cell for cell in run.cells if cell.failure],
        "waiting": sum(cell.is_due for cell in run.cells),
    }
