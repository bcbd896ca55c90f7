"""`study`: from its description to a folder of syntheses, tables and a report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import torch

from statreg.errors import InputError, Interrupted
from statreg.runtime import TaskProgress, Workers
from statreg.storage import Table, Writer, save_report
from statreg.studies.design import save_design
from statreg.studies.forecast import Forecast
from statreg.studies.manifest import ListedFile, check_stimuli, save_manifest
from statreg.studies.planning import load_study
from statreg.studies.report import in_notebook, study_parts
from statreg.studies.running import StudyRun, forecast_study, run_study
from statreg.studies.sentences import summary_sentences
from statreg.studies.tables import save_tables, study_folder, tables_folder


@dataclass(frozen=True, eq=False)
class StudyResults:
    """What a study found. Its folder has the same tables as CSV, the syntheses and a report."""

    results: Table
    """A row for each image, condition, seed and metric, with its `value` and `status`."""
    summary: Table
    """A row for each condition and metric: the `mean` with its 95% interval, and the paired
    differences from the `baseline` and from the random `control`, each with its verdict."""
    sentences: tuple[str, ...]
    """What was found, in words."""
    warnings: tuple[str, ...]
    """What a reader of the figures must know: such as what the syntheses left out."""
    ran: int
    """How many jobs this call did. The others were in the folder already."""
    folder: Path
    """Of the tables and the report: `output`, or after Ctrl-C perhaps `partial` in it."""
    errors: Table
    """A row for each image, condition, seed and `family` of the whole model, dropped or not: its
    `error`, and the share of its entries that the condition `imposed`."""
    manifest: Table
    """A row for each finished `file`, with its `condition`, `level`, `seed`, `mean`, `contrast`,
    share `clipped` and errors. Where the study has `stimuli`, the files are those."""
    _run: StudyRun = field(repr=False)
    _files: Sequence[ListedFile] = field(repr=False)

    def _repr_html_(self) -> str:
        return in_notebook(self._run, self._files, self.summary)


def study(
    source: str | PathLike[str] | Mapping[str, Any],
    output: str | PathLike[str],
    *,
    images: str | PathLike[str] | Sequence[str | PathLike[str]] = (),
    attribution: str | PathLike[str] | None = None,
    workers: int | None = 0,
    scheduler: str | None = None,
    device: str | torch.device | None = None,
    progress: TaskProgress | None = None,
    announce: Callable[[Forecast], object] | None = None,
    overwrite: bool = False,
) -> StudyResults:
    """Synthesize and score a grid of images, conditions and seeds.

    Each job is saved as it finishes, so calling this again does only what is missing.

    Args:
        source: A study's YAML file, or its keys as a dict, whose paths start at the working folder.
        output: A folder for the syntheses, the tables and the report.
        images: Files, folders or globs, in place of the study's own.
        attribution: A folder from `attribute`, in place of the study's own.
        workers: Local processes, or None for one per core.
        scheduler: The address of a Dask scheduler, to work there instead.
        device: Where to compute, such as "cuda"; by default the CPU. For a GPU, `workers=None`
            means 0.
        progress: Called with (what is being done, parts done, parts in all).
        announce: Called before a long run with its `Forecast`, such as `print`.
        overwrite: Also replace files that are not as statreg left them.

    Returns:
        The tables. A job that failed has its row, with the cause.

    Raises:
        InputError: The study is wrong, `output` holds files that would be replaced or is in use,
            or every job failed.
        KeyboardInterrupt: On Ctrl-C, once the tables are written. Its `result` has them too.

    Examples:
        >>> conditions = ["full", {"drop": "gram.sub_Xlevel"}]
        >>> keys = {"images": "demo/exemplar.png", "recipe": "gram", "conditions": conditions}
        >>> statreg.study({**keys, "steps": 2}, "levels").summary["condition"].tolist()
        ['full', 'drop gram.sub_Xlevel']
    """
    places, output = Workers.of(workers, scheduler, device), Path(output)
    planned = load_study(source, output, images, attribution)
    if not overwrite:
        check_stimuli(planned, output)
    tally = progress or (lambda *_: None)
    with (own := study_folder(output, Writer(overwrite=overwrite))).claimed():
        run = run_study(planned, output, places, tally, announce)
        if (folder := tables_folder(run)) != output:
            run = replace(run, study=replace(planned, stimuli=None))
        else:
            save_design(run)
        with own.writing():
            results, summary, errors = save_tables(run, folder)
            files, manifest, run = save_manifest(run, folder, tally)
        tally("drawing the report", 0, 1)
        save_report(own, f"Study: {planned.name}", partial(study_parts, run, files), folder)
        if not run.interrupted:
            own.remove_stale()
    sentences = tuple(summary_sentences(run, files))
    found = StudyResults(
        results, summary, sentences, run.warnings, run.ran, folder, errors, manifest, run, files
    )
    if run.interrupted:
        raise Interrupted(found)
    if all(cell.failure for cell in run.cells):
        raise InputError(f"every job failed. The first: {run.cells[0].failure}")
    return found


def estimate_study(
    source: str | PathLike[str] | Mapping[str, Any],
    output: str | PathLike[str],
    *,
    images: str | PathLike[str] | Sequence[str | PathLike[str]] = (),
    attribution: str | PathLike[str] | None = None,
    workers: int | None = 0,
    scheduler: str | None = None,
    device: str | torch.device | None = None,
) -> Forecast:
    """Estimate how long a study will take, from a few steps of four of its jobs. It saves nothing.

    Args:
        source: A study's YAML file, or its keys as a dict.
        output: The study's folder. Jobs that are finished there do not count.
        images: Files, folders or globs, in place of the study's own.
        attribution: A folder from `attribute`, in place of the study's own.
        workers: The local processes that the study would have, or None for one per core.
        scheduler: The address of a Dask scheduler, to time the jobs there instead.
        device: Where to compute, such as "cuda"; by default the CPU. For a GPU, `workers=None`
            means 0.

    Returns:
        The number of `jobs` that are left, and their `seconds`.

    Raises:
        InputError: The study is wrong, or none of its jobs can run.

    Examples:
        >>> keys = {"images": "demo/exemplar.png", "recipe": "gram", "conditions": "full"}
        >>> statreg.estimate_study({**keys, "seeds": 50, "steps": 2}, "many").jobs
        50
    """
    places = Workers.of(workers, scheduler, device)
    return forecast_study(
        load_study(source, Path(output), images, attribution), Path(output), places
    )
