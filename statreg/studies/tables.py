"""A study's results as means and paired differences, with confidence intervals."""

import csv
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from statreg.report import REPORT_FILES
from statreg.storage import ResultFolder, Table, Writer, save_table, table_of
from statreg.storage.folders import STIMULI, STIMULI_RECORD
from statreg.studies.conditions import Condition
from statreg.studies.running import StudyRun

FORMAT_VERSION = 1
TABLES = "results.csv", "summary.csv", "family_errors.csv"
MANIFEST = "manifest.csv"

_PARTIAL = "partial"
_CONFIDENCE = 0.95
_ERROR_COLUMNS = "image", "condition", "seed", "family", "error", "imposed"

Values = Mapping[tuple[str, int], float]
"""By image and seed. Copies of an image count once."""


@dataclass(frozen=True)
class Estimate:
    """A mean and Student's interval. What cannot be had is NaN."""

    mean: float = math.nan
    low: float = math.nan
    high: float = math.nan

    @classmethod
    def of(cls, values: Values) -> "Estimate":
        """The seeds of one image are not independent textures, so they are averaged first.

        If there is only one image, the interval is over its seeds.
        """
        from scipy.special import stdtrit

        by_image: dict[str, list[float]] = {}
        for (image, _), value in values.items():
            by_image.setdefault(image, []).append(value)
        units = list(values.values())
        if len(by_image) > 1:
            units = [float(np.mean(seeds)) for seeds in by_image.values()]
        if len(units) < 2:
            return cls(*units)
        mean, error = float(np.mean(units)), np.std(units, ddof=1) / math.sqrt(len(units))
        reach = float(stdtrit(len(units) - 1, (1 + _CONFIDENCE) / 2) * error)
        return cls(mean, mean - reach, mean + reach)


@dataclass(frozen=True)
class Comparison:
    """This condition minus another, over the images and seeds that both have."""

    other: str
    difference: Estimate
    relative: float
    """The mean difference over the other's mean."""

    @classmethod
    def of(cls, own: Values, other: str, theirs: Values) -> "Comparison":
        pairs = [key for key in own if key in theirs]
        difference = Estimate.of({key: own[key] - theirs[key] for key in pairs})
        level = Estimate.of({key: theirs[key] for key in pairs}).mean
        return cls(other, difference, difference.mean / level if level else math.nan)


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
    """For each metric and condition."""
    study = results.study
    cells = {c: [cell for cell in results.cells if cell.condition is c] for c in study.conditions}
    summaries = []
    for metric in results.metrics:
        values = {
            condition: {
                (c.exemplar.digest, c.seed): c.values[metric] for c in own if metric in c.values
            }
            for condition, own in cells.items()
        }
        for condition, own in values.items():
            others = study.baseline, condition.control(study.conditions)
            baseline, control = (
                Comparison.of(own, other.name, values[other])
                if other and other is not condition
                else None
                for other in others
            )
            counts = [cell.record.entries for cell in cells[condition] if cell.record]
            summaries.append(
                ConditionSummary(
                    condition,
                    metric,
                    float(np.mean(counts)) if counts else math.nan,
                    len({image for image, _ in own}),
                    len(own),
                    sum(metric not in cell.values for cell in cells[condition]),
                    Estimate.of(own),
                    baseline,
                    control,
                    own,
                )
            )
    return summaries


def family_errors(results: StudyRun) -> dict[str, dict[Condition, Values]]:
    """{family of the whole model: {condition: its errors}}"""
    errors: dict[str, dict[Condition, Any]] = {}
    for cell in results.cells:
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
        table = table_of(rows) if rows else Table(dict.fromkeys(_ERROR_COLUMNS, np.empty(0)))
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
        own = comparison or Comparison("", Estimate(), math.nan)
        row |= {
            role: own.other,
            f"{role}_difference": own.difference.mean,
            f"{role}_ci_low": own.difference.low,
            f"{role}_ci_high": own.difference.high,
            f"{role}_relative": own.relative,
        }
    return row
