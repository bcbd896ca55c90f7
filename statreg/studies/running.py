"""Running what is left of a study's grid."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import torch

from statreg.errors import InputError
from statreg.recipe import omission_lines, once
from statreg.runtime import BatchCall, Failure, TaskProgress, Workers
from statreg.studies.conditions import copying_operators
from statreg.studies.forecast import Forecast, forecast, is_long
from statreg.studies.grid import Cell, cells_of, take_up
from statreg.studies.images import NOISE
from statreg.studies.jobs import ERROR, Job, Outcome, make_jobs, score_job, try_score
from statreg.studies.planning import Study
from statreg.studies.store import JobStore
from statreg.synthesis import FILLED, most_on

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class StudyRun:
    study: Study
    folder: Path
    cells: list[Cell]
    ran: int
    """How many jobs this run did."""
    interrupted: bool
    warnings: tuple[str, ...]

    @property
    def metrics(self) -> list[str]:
        return [*self.study.scores, ERROR]


def run_study(
    study: Study,
    folder: Path,
    workers: Workers,
    tally: TaskProgress = lambda *_: None,
    announce: Callable[[Forecast], object] | None = None,
    cautions: Iterable[str] = (),
) -> StudyRun:
    """Do the jobs that `folder` does not hold. Those that failed before are tried again.

    After Ctrl-C the results so far are returned. `cautions` join the run's own warnings.
    """
    store, cells = JobStore(folder), list(cells_of(study))
    warn, warnings = once(_log), list[str]()

    def note(lines: Iterable[str]) -> None:
        for line in lines:
            warnings.append(line)
            warn(line)

    note([*_on_patches(cells), *cautions])
    note(_omissions(study, cells))
    if again := take_up(cells, store):
        warn(again)
    note(line for cell in cells for line in cell.warnings)
    due = _due(cells)
    # A finished job whose families' errors are only read off its image does not count as run.
    counted = {key for key, same in due.items() if same[0].is_due}
    if counted:
        _try_scores(study, cells, workers)
    # Seed by seed and image by image, so that a study cut short has whole pairs, but for a batch.
    queue = sorted(due.values(), key=lambda same: study.seeds.index(same[0].seed))
    batches, call = _batches(queue, workers), partial(_call, store, workers.device)
    done = ran = 0
    with suppress(KeyboardInterrupt), workers.kept() as workers:
        if announce and is_long(unmade := _unmade(due)):
            tally("timing a few steps", 0, 1)
            announce(forecast(unmade, workers))
        tally("jobs", done, len(due))
        with closing(workers.run_batches(batches, call)) as outcomes:
            for same, outcome in outcomes:
                _enter(same, outcome, store)
                note(same[0].warnings)
                done, ran = done + 1, ran + bool(same[0].job and same[0].job.key in counted)
                tally("jobs", done, len(due))
    return StudyRun(study, folder, cells, ran, done < len(due), tuple(sorted(set(warnings))))


def forecast_study(study: Study, folder: Path, workers: Workers) -> Forecast:
    """Of the jobs that `folder` does not hold."""
    take_up(cells := list(cells_of(study)), JobStore(folder))
    if not any(cell.job for cell in cells):
        raise InputError(f"no job can run. The first: {cells[0].failure}")
    return forecast(_unmade(_due(cells)), workers)


def _due(cells: list[Cell]) -> dict[str, list[Cell]]:
    """By the key of the job that they share."""
    due: dict[str, list[Cell]] = {}
    for cell in cells:
        if cell.job and cell.missing:
            due.setdefault(cell.job.key, []).append(cell)
    return due


def _unmade(due: dict[str, list[Cell]]) -> list[Cell]:
    """One for each synthesis that is still to be made."""
    return [same[0] for same in due.values() if not same[0].record]


def _on_patches(cells: list[Cell]) -> Iterator[str]:
    solvers = {c.condition: c.job.recipe["solver"] for c in cells if c.job and c.condition.ablates}
    if names := sorted({name for solver in solvers.values() for name in copying_operators(solver)}):
        yield (
            f"patches are kept, as asked. {' and '.join(names)} copies from the exemplar what a "
            "dropped statistic would have given, so its effect looks smaller than it is alone."
        )


def _omissions(study: Study, cells: list[Cell]) -> Iterator[str]:
    """Those that are known before any job runs."""
    if study.scores and any(cell.job and cell.job.mask is not None for cell in cells):
        yield FILLED
    if any(c.job and c.job.mask is not None and c.job.partner is NOISE for c in cells):
        yield "the noise of a masked image has the spectrum of that image with its outside filled."
    for shape in {cell.job.shape for cell in cells if cell.job}:
        yield from omission_lines(study.recipe.empty_terms(shape))


def _try_scores(study: Study, cells: list[Cell], workers: Workers) -> None:
    """One that has yet to give a value, and fails on every image, cannot load."""
    proven = {name for cell in cells for name in cell.values}
    images = [image.picture.pixels.numpy() for image in study.exemplars if image.picture]
    places = workers if workers.scheduler else Workers(0)
    for name, parameters in study.scores.items():
        trials = (
            (name, partial(try_score, name, parameters, image, workers.device)) for image in images
        )
        causes = []
        with closing(places.run(() if name in proven else trials)) as outcomes:
            for _, outcome in outcomes:
                if not isinstance(outcome, Failure):
                    break
                causes.append(outcome.cause)
        if causes and len(causes) == len(images):
            raise InputError(f"the score {name} fails on every image: {causes[0]}")


def _batches(due: Iterable[list[Cell]], workers: Workers) -> list[list[list[Cell]]]:
    """Cells with equal pixels, recipe and seed share one job. One that is only scored is alone."""

    def job_of(same: list[Cell]) -> Job:
        assert same[0].job
        return same[0].job

    return workers.batches(
        due,
        kind=lambda same: job_of(same).key if same[0].record else job_of(same).kind,
        most=lambda same: most_on(workers.device, job_of(same).values),
    )


def _call(store: JobStore, device: torch.device, batch: Sequence[list[Cell]]) -> BatchCall[Outcome]:
    cells = [same[0] for same in batch]
    jobs = [cell.job for cell in cells if cell.job]
    if record := cells[0].record:
        try:
            return partial(score_job, jobs[0], cells[0].missing, store.image(record), device)
        except InputError as error:
            _log.warning("%s It will be made again.", error)
            cells[0].record = None
    return partial(make_jobs, jobs, [cell.missing for cell in cells], device)


def _enter(same: list[Cell], outcome: Outcome | Failure, store: JobStore) -> None:
    first = same[0]
    assert first.job
    names = first.exemplar.name, first.condition.name
    if isinstance(outcome, Failure):
        record, failure = first.record, outcome.cause
    else:
        record, failure = (
            store.enter(first.job, first.metrics, outcome, names, first.record),
            outcome.failure,
        )
    if failure:
        _log.warning("%s, %s, seed %d failed: %s", *names, first.seed, failure)
    for cell in same:
        cell.record, cell.failure = record, failure
