"""Running what is left of a study's grid."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from pathlib import Path

from statreg.errors import InputError
from statreg.protocol import shape_of
from statreg.recipe import once, sentences
from statreg.studies.conditions import Condition, copying_operators, whole
from statreg.studies.images import StudyImage
from statreg.studies.jobs import ERROR, Job, Metric, Outcome
from statreg.studies.planning import Study
from statreg.studies.store import JobRecord, JobStore
from statreg.workers import Failure, Tally, Workers
from statreg.workers.tasks import Task

_log = logging.getLogger(__name__)


@dataclass(eq=False)
class Cell:
    """One image under one condition with one seed."""

    exemplar: StudyImage
    condition: Condition
    seed: int
    job: Job | None = None
    metrics: list[Metric] = field(default_factory=list)
    record: JobRecord | None = None
    failure: str = ""

    @property
    def values(self) -> dict[str, float]:
        known = self.record.values if self.record else {}
        return {metric.name: known[metric.key] for metric in self.metrics if metric.key in known}

    @property
    def warnings(self) -> list[str]:
        return self.record.warnings if self.record else []

    @property
    def is_due(self) -> bool:
        return not self.failure and len(self.values) < len(self.metrics)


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
    study: Study, folder: Path, workers: Workers, tally: Tally = lambda *_: None
) -> StudyRun:
    """Do the jobs that `folder` does not hold. Those that failed before are tried again.

    After Ctrl-C the results so far are returned.
    """
    store, cells = JobStore(folder), list(_grid(study))
    warn, warnings = once(_log), list[str]()

    def note(lines: Iterable[str]) -> None:
        for line in lines:
            warnings.append(line)
            warn(line)

    note(_cautions(study, cells))
    due: dict[str, list[Cell]] = {}
    for cell in cells:
        if cell.job:
            cell.record = store.find(cell.job)
            note(cell.warnings)
            if cell.is_due:
                due.setdefault(cell.job.key, []).append(cell)
    # Seed by seed and image by image, so that a study cut short has whole pairs.
    queue = sorted(due.values(), key=lambda same: study.seeds.index(same[0].seed))
    tasks = (_task(same, store) for same in queue)
    done = 0
    tally("jobs", done, len(due))
    with suppress(KeyboardInterrupt), closing(workers.run(tasks)) as outcomes:
        for same, outcome in outcomes:
            _enter(same, outcome, store)
            note(same[0].warnings)
            done += 1
            tally("jobs", done, len(due))
    return StudyRun(study, folder, cells, done, done < len(due), tuple(sorted(set(warnings))))


def _cautions(study: Study, cells: list[Cell]) -> Iterator[str]:
    """What is known before any job runs."""
    jobs = [(cell.condition, cell.job) for cell in cells if cell.job]
    solvers = {condition: job.recipe["solver"] for condition, job in jobs if condition.ablates}
    if names := sorted({name for solver in solvers.values() for name in copying_operators(solver)}):
        yield (
            f"patches confound this study: {' and '.join(names)} copies from the exemplar what a "
            "dropped statistic would have given, so its effect looks too small. To turn them off, "
            "give the study the key 'patches: false'."
        )
    for shape in {job.shape for _, job in jobs}:
        yield from sentences(study.recipe.empty_terms(shape))


def _grid(study: Study) -> Iterator[Cell]:
    scores = [Metric(name, parameters) for name, parameters in study.scores.items()]
    model = whole(study.recipe)
    for exemplar, condition, seed in product(study.exemplars, study.conditions, study.seeds):
        if exemplar.picture is None:
            yield Cell(exemplar, condition, seed, failure=exemplar.failure)
            continue
        pixels, depth = exemplar.picture.pixels.numpy(), exemplar.picture.depth
        shape = shape_of(exemplar.picture.pixels)
        try:
            # Each image has its own random set, so that the control does not rest on one draw.
            recipe = condition.recipe(shape, (int(exemplar.digest[:12], 16) + seed) % 2**63)
            metrics = [*scores, Metric(ERROR, {"terms": model(shape, 0)["terms"]})]
        except InputError as error:
            yield Cell(exemplar, condition, seed, failure=str(error))
        else:
            job = Job(pixels, exemplar.digest, depth, recipe, seed, study.steps)
            yield Cell(exemplar, condition, seed, job, metrics)


def _task(same: list[Cell], store: JobStore) -> Task[list[Cell], Outcome]:
    """Cells with equal pixels, recipe and seed share one job."""
    cell, image = same[0], None
    assert cell.job
    if cell.record:
        try:
            image = store.image(cell.record)
        except InputError as error:
            _log.warning("%s It will be made again.", error)
            cell.record = None
    missing = [metric for metric in cell.metrics if metric.name not in cell.values]
    return same, partial(cell.job.run, missing, image)


def _enter(same: list[Cell], outcome: Outcome | Failure, store: JobStore) -> None:
    first = same[0]
    assert first.job
    names = first.exemplar.name, first.condition.name
    if isinstance(outcome, Failure):
        record, failure = first.record, outcome.cause
    else:
        record, failure = store.enter(first.job, outcome, names, first.record), outcome.failure
    if failure:
        _log.warning("%s, %s, seed %d failed: %s", *names, first.seed, failure)
    for cell in same:
        cell.record, cell.failure = record, failure
