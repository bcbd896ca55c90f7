"""How long a study's jobs will take, from a few steps of some of them."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter

import numpy as np
import torch

from statreg.errors import InputError
from statreg.recipe import load_recipe
from statreg.runtime import Failure, Workers
from statreg.storage import duration
from statreg.studies.grid import Cell
from statreg.studies.jobs import Job, Metric, make_jobs
from statreg.synthesis import most_on

_TRIALS = 4
_SHARE = 0.2  # of a job's steps, that a trial takes
_LEAST_STEPS = 20  # which reach every stage
_LONG = 3e7  # pixels times steps, over all jobs: about half a minute
_MANY = 16  # jobs, below which the trials would add too much


@dataclass(frozen=True)
class Forecast:
    """How long the jobs that are still to do will take. Printed, it is a sentence."""

    jobs: int
    """Those that the folder does not hold yet."""
    seconds: float
    """If each takes all its steps. NaN if no trial ran."""
    workers: int
    """That share them. A cluster counts as one."""

    def __str__(self) -> str:
        if not self.jobs:
            return "No synthesis is left to do."
        jobs = "The one job" if self.jobs == 1 else f"The {self.jobs:,} jobs"
        if math.isnan(self.seconds):
            return f"{jobs} cannot be timed, since every trial failed."
        workers = "one worker" if self.workers == 1 else f"{self.workers} workers"
        return f"{jobs} will take {duration(self.seconds)} on {workers}."


def is_long(cells: Sequence[Cell]) -> bool:
    jobs = [cell.job for cell in cells if cell.job]
    return len(jobs) >= _MANY and sum(job.values for job in jobs) * _steps(jobs[0]) >= _LONG


def forecast(cells: Sequence[Cell], workers: Workers) -> Forecast:
    """Of a job for each cell. The trials are spread over the conditions, and run on the workers."""
    ordered = sorted(((c.job, c) for c in cells if c.job), key=lambda pair: pair[1].condition.name)
    places = np.unique((np.arange(_TRIALS) + 0.5) * len(ordered) // _TRIALS).astype(int)
    chosen = [ordered[place] for place in places] if ordered else []
    alike = Counter(job.kind for job, _ in ordered)
    trials = []
    for job, cell in chosen:
        most = min(most_on(workers.device, job.values), alike[job.kind] // workers.parallel)
        trials.append((job, partial(_seconds, job, cell.metrics, max(most, 1), workers.device)))
    with closing(workers.run(trials)) as outcomes:
        rates = [own / job.values for job, own in outcomes if not isinstance(own, Failure)]
    count = max(min(workers.parallel, len(ordered)), 1)
    rate = float(np.mean(rates)) if rates else math.nan if ordered else 0
    return Forecast(len(ordered), rate * sum(job.values for job, _ in ordered) / count, count)


def _steps(job: Job) -> int:
    return load_recipe(job.recipe).settings.steps if job.steps is None else job.steps


def _seconds(job: Job, metrics: list[Metric], batch: int, device: torch.device) -> float:
    """Of the whole job, in a batch of so many.

    Two short runs of a smaller batch show what does not grow with the steps.
    """

    def timed(steps: int) -> tuple[float, int]:
        jobs = [replace(job, steps=steps, seed=job.seed + n) for n in range(count)]
        started, outcomes = perf_counter(), dict(make_jobs(jobs, [metrics] * count, device))
        if isinstance(first := outcomes[0], Failure):
            raise InputError(first.cause)
        return (perf_counter() - started) / count, first.steps

    steps, count = _steps(job), math.ceil(math.sqrt(batch))
    few = min(steps, _LEAST_STEPS)
    more = min(steps, few + max(round(_SHARE * steps), few))
    timed(few)  # It compiles and loads.
    (shorter, _), (longer, taken) = timed(few), timed(more)
    if taken < more or more == steps:
        return longer
    return longer + max(longer - shorter, 0) * (steps - more) / (more - few)
