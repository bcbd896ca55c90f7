"""A study's results as means and paired differences, with confidence intervals."""

import csv
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from statreg.storage import (
    REPORT_FILES,
    STIMULI,
    STIMULI_RECORD,
    ResultFolder,
    Table,
    Writer,
    save_table,
    table_of,
)
from statreg.studies.conditions import Condition
from statreg.studies.grid import Cell
from statreg.studies.jobs import ERROR
from statreg.studies.planning import Study
from statreg.studies.running import StudyRun
from statreg.verdicts import Estimate, Values, Verdict, paired_verdicts

FORMAT_VERSION = 2
TABLES = "results.csv", "summary.csv", "family_errors.csv"
MANIFEST = "manifest.csv"

_PARTIAL = "partial"
_ERROR_COLUMNS = "image", "condition", "seed", "family", "error", "imposed"


@dataclass(frozen=True)
class Comparison:
    """This condition minus another, over the images and seeds that both have."""

    other: str = ""
    difference: Estimate = field(default_factory=Estimate)
    level: float = math.nan
    """The other's mean."""
    verdict: Verdict = field(default_factory=Verdict)

    @classmethod
    def of(cls, own: Values, other: str, theirs: Values) -> "Comparison":
        """It has no verdict until it is `judged` along with the others."""
        pairs = [key for key in own if key in theirs]
        difference = Estimate.of({key: own[key] - theirs[key] for key in pairs}, signed=True)
        return cls(other, difference, Estimate.of({key: theirs[key] for key in pairs}).mean)

    @property
    def relative(self) -> float:
        return self.difference.mean / self.level if self.level else math.nan

    @property
    def word(self) -> str:
        """Its verdict. Lower is better."""
        return self.verdict.named("better", "worse") if self.other else ""


def judged(comparisons: Sequence[Comparison]) -> list[Comparison]:
    """With verdicts that allow for their number."""
    differences = [own.difference for own in comparisons]
    verdicts = paired_verdicts(differences, [own.level for own in comparisons])
    return [replace(own, verdict=v) for own, v in zip(comparisons, verdicts, strict=True)]


@dataclass(frozen=True)
class ConditionSummary:
    condition: Condition
    metric: str
    entries: float
    """The mean over its jobs."""
    images: int
    jobs: int
    missing: int
    estimate: Estimate
    baseline: Comparison | None
    control: Comparison | None
    values: Values


def summarize(results: StudyRun) -> list[ConditionSummary]:
    """For each metric and condition, over the images that no ranking was trained on.

    If there are only the others, it gives their means, and no interval or verdict.
    """
    study = results.study
    cells: dict[Condition, list[Cell]] = {condition: [] for condition in study.conditions}
    for cell in _counted(results):
        cells[cell.condition].append(cell)
    summaries = [own for metric in results.metrics for own in _summaries(study, cells, metric)]
    if not study.judged:
        return list(map(_without_intervals, summaries))
    made = iter(judged([c for s in summaries for c in (s.baseline, s.control) if c]))
    return [
        replace(s, baseline=s.baseline and next(made), control=s.control and next(made))
        for s in summaries
    ]


def _counted(results: StudyRun) -> list[Cell]:
    left_out = set(results.study.trained_on if results.study.judged else [])
    return [cell for cell in results.cells if cell.exemplar not in left_out]


def _summaries(
    study: Study, cells: dict[Condition, list[Cell]], metric: str
) -> Iterator[ConditionSummary]:
    values = {
        condition: {
            (c.exemplar.digest, c.seed): c.values[metric] for c in own if metric in c.values
        }
        for condition, own in cells.items()
    }
    for condition, own in values.items():
        baseline, control = (
            Comparison.of(own, other.name, values[other])
            if other and other is not condition
            else None
            for other in (study.baseline, condition.control(study.conditions))
        )
        counts = [cell.record.entries for cell in cells[condition] if cell.record]
        yield ConditionSummary(
            condition,
            metric,
            float(np.mean(counts)) if counts else math.nan,
            len({image for image, _ in own}),
            len(own),
            sum(metric not in cell.values for cell in cells[condition]),
            (Estimate.of_errors if metric == ERROR else Estimate.of)(own),
            baseline,
            control,
            own,
        )


def _without_intervals(summary: ConditionSummary) -> ConditionSummary:
    baseline, control = (
        own and replace(own, difference=Estimate(own.difference.mean))
        for own in (summary.baseline, summary.control)
    )
    estimate = Estimate(summary.estimate.mean)
    return replace(summary, estimate=estimate, baseline=baseline, control=control)


def family_errors(results: StudyRun) -> dict[str, dict[Condition, Values]]:
    """{family of the whole model: {condition: its errors}}"""
    errors: dict[str, dict[Condition, Any]] = {}
    for cell in _counted(results):
        for family, error in cell.errors.items():
            own = errors.setdefault(family, {c: {} for c in results.study.conditions})
            own[cell.condition][cell.exemplar.digest, cell.seed] = error
    return errors


def study_folder(
    path: Path, writer: Writer, command: str = "study", table: str = MANIFEST
) -> ResultFolder:
    """`table` is the command's own."""
    names = [*TABLES, table, *REPORT_FILES]
    stimuli = [f"{STIMULI}/{STIMULI_RECORD}", f"{STIMULI}/*/*-seed*.png"] * (table == MANIFEST)
    return ResultFolder(
        path, command, [*names, *(f"{_PARTIAL}/{n}" for n in names), *stimuli], writer
    )


def tables_folder(run: StudyRun) -> Path:
    """Where its tables go. Those of an interrupted run never replace those of a finished one."""
    if not (run.interrupted and (earlier := run.folder / TABLES[0]).is_file()):
        return run.folder
    with earlier.open(encoding="utf-8", errors="replace", newline="") as text:
        waiting = any(row.get("status") == "waiting" for row in csv.DictReader(text))
    return run.folder if waiting else run.folder / _PARTIAL


def save_tables(results: StudyRun, folder: Path) -> list[Table]:
    """They hold no times, so a resumed study gives the same bytes as an unbroken one."""
    tables = _result_rows(results), map(_summary_row, summarize(results)), _error_rows(results)
    saved = []
    for name, rows in zip(TABLES, map(list, tables), strict=True):
        table = table_of(rows, _ERROR_COLUMNS)
        save_table(folder / name, list(table), rows, FORMAT_VERSION)
        saved.append(table)
    return saved


def _error_rows(results: StudyRun) -> Iterator[dict[str, object]]:
    for cell in results.cells:
        for family, error in cell.errors.items():
            place = cell.exemplar.name, cell.condition.name, cell.seed
            yield dict(
                zip(_ERROR_COLUMNS, (*place, family, error, cell.imposed[family]), strict=True)
            )


def _result_rows(results: StudyRun) -> Iterator[dict[str, object]]:
    trained_on = set(results.study.trained_on)
    for cell in results.cells:
        for metric in results.metrics:
            value, record = cell.values.get(metric), cell.record
            yield {
                "image": cell.exemplar.name,
                "condition": cell.condition.name,
                "seed": cell.seed,
                "metric": metric,
                "value": math.nan if value is None else value,
                "status": "done" if value is not None else "failed" if cell.failure else "waiting",
                "entries": record.entries if record else math.nan,
                "steps": record.steps if record else math.nan,
                "file": record.file if record else "",
                "failure": cell.failure if value is None else "",
                "trained_on": cell.exemplar in trained_on,
            }


def _summary_row(summary: ConditionSummary) -> dict[str, object]:
    row: dict[str, object] = {"condition": summary.condition.name}
    row |= {
        key: getattr(summary, key) for key in ("metric", "entries", "images", "jobs", "missing")
    }
    row |= {
        "mean": summary.estimate.mean,
        "ci_low": summary.estimate.low,
        "ci_high": summary.estimate.high,
    }
    for role, comparison in (("baseline", summary.baseline), ("control", summary.control)):
        own = comparison or Comparison()
        row |= {
            role: own.other,
            f"{role}_difference": own.difference.mean,
            f"{role}_ci_low": own.difference.low,
            f"{role}_ci_high": own.difference.high,
            f"{role}_relative": own.relative,
            f"{role}_effect": own.difference.effect,
            f"{role}_p": own.verdict.p,
            f"{role}_verdict": own.word,
        }
    return row
