"""`responses`: from observers' files to accuracies, thresholds and a report."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path

from statreg.storage import (
    REPORT_FILES,
    ResultFolder,
    Table,
    Writer,
    paragraphs,
    save_report,
    save_table,
    table_of,
)
from statreg.studies.experiments.analysis import Analysis
from statreg.studies.experiments.answers import files_of, read_responses
from statreg.studies.experiments.report import responses_parts, scores_of
from statreg.studies.experiments.sentences import on_guessing, summary_sentences

_log = logging.getLogger(__name__)

_FORMAT_VERSION = 1
_INTERVAL = "ci_low", "ci_high"
_TABLES = {
    "conditions": ("condition", "accuracy", *_INTERVAL),
    "thresholds": ("series", "threshold", *_INTERVAL),
    "costs": ("condition", "cost", *_INTERVAL),
    "observer_conditions": ("observer", "condition", "accuracy", *_INTERVAL),
    "observer_thresholds": ("observer", "series", "threshold", *_INTERVAL),
}
"""With the columns of one that is empty."""


@dataclass(frozen=True, eq=False)
class ResponseResults:
    """What observers saw. Its folder has the same tables as CSV, and a report."""

    conditions: Table
    """A row for each condition: its `accuracy` and `d_prime`, each with its 95% interval, and the
    `verdict` against chance."""
    thresholds: Table
    """A row for each series: the level at which two answers in three are right."""
    costs: Table
    """A row for each other condition, the most visible first: its accuracy over the baseline's."""
    observer_conditions: Table
    """The first table, for each `observer`."""
    observer_thresholds: Table
    """The second, likewise."""
    sentences: tuple[str, ...]
    """What was found, in words."""
    warnings: tuple[str, ...]
    """They name repeated files, and observers at chance."""

    def _repr_html_(self) -> str:
        lines = *self.sentences, *(f"Warning: {line}" for line in self.warnings)
        return paragraphs(*lines) + self.conditions._repr_html_()


def responses(
    files: str | PathLike[str] | Sequence[str | PathLike[str]],
    output: str | PathLike[str],
    *,
    study: str | PathLike[str] | None = None,
    overwrite: bool = False,
) -> ResponseResults:
    """Analyze the answers of an odd-one-out experiment.

    Args:
        files: CSV files from the page of `experiment` or from PsychoPy; or folders or globs.
        output: A folder for the tables and the report.
        study: The study's folder, to plot what observers saw against each of its scores.
        overwrite: Also replace files that are not as statreg left them.

    Returns:
        The tables, with intervals over observers and textures.

    Raises:
        InputError: A file cannot be read or is ambiguous, or `output` holds files that would be
            replaced.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("ab.csv").write_text("condition,odd,response\\nfull,1,1\\nfull,2,3\\n")
        >>> statreg.responses("ab.csv", "seen").conditions["accuracy"].tolist()
        [0.5]
    """
    paths = files_of(list(map(Path, [files] if isinstance(files, str | PathLike) else files)))
    names = [*(f"{name}.csv" for name in _TABLES), *REPORT_FILES]
    (own := ResultFolder(Path(output), "responses", names, Writer(paths, overwrite))).check()
    read = read_responses(paths)
    found = Analysis(read.answers)
    scored = {} if study is None else scores_of(Path(study), found)
    sentences, warnings = (*summary_sentences(found),), (*read.warnings, *on_guessing(found))
    for line in warnings:
        _log.warning("%s", line)
    each = found.by_observer.items()
    tables = (
        *([row.row() for row in rows] for rows in (found.accuracies, found.series, found.costs)),
        [{"observer": name, **row.row()} for name, one in each for row in one.accuracies],
        [{"observer": name, **row.row()} for name, one in each for row in one.series],
    )
    saved = {}
    with own.claimed():
        with own.writing():
            for (name, columns), rows in zip(_TABLES.items(), tables, strict=True):
                saved[name] = table_of(rows, columns)
                save_table(own.path / f"{name}.csv", list(saved[name]), rows, _FORMAT_VERSION)
        draw = partial(responses_parts, found, scored, sentences, warnings)
        save_report(own, "What observers saw", draw)
        own.remove_stale()
    return ResponseResults(**saved, sentences=sentences, warnings=warnings)
