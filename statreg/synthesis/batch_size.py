"""How many syntheses are worked on together."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import islice, pairwise
from time import perf_counter

import torch
from torch import Tensor

from statreg.composer import forecast
from statreg.images import own_precision
from statreg.protocol import Batch, BatchSolver, takes_batches
from statreg.runtime import memory_of
from statreg.synthesis.objective import Objective, StageLoss
from statreg.synthesis.request import Request
from statreg.synthesis.run import Run
from statreg.synthesis.stage_run import StageRun

_MOST_ON_A_CPU, _MOST = 32, 256
_CPU_VALUES = 1 << 19  # of all images. Beyond them no recipe gains from a batch.
_SHARE = 0.5  # of a device's memory: the forecast errs on the low side
_GROWTH, _ROUNDS = 4, 3
_LONG = 0.05  # seconds of a round, beside which its overhead is nothing
_GAIN = 0.9  # of an image's time, that a larger batch must stay under
_REMEMBERED = 256

_measured: dict[object, int] = {}


def most_on(device: torch.device, values: int) -> int:
    """Of syntheses with so many values each, whatever their recipe."""
    return min(max(_CPU_VALUES // values, 1), _MOST_ON_A_CPU) if device.type == "cpu" else _MOST


def most_at_once(request: Request) -> int:
    """Of syntheses like this one, to begin together."""
    mix, size = request.mix, request.size
    if not takes_batches(request.recipe.solver):
        return 1
    most = most_on(mix.like.device, mix.shape[0] * math.prod(size))
    if mix.like.is_cpu:
        return most
    cost = forecast(request.recipe, mix, size, request.steps)
    fitting = _SHARE * memory_of(mix.like.device) / max(cost.memory, 1) if cost else 1
    return int(min(max(fitting, 1), most))


def best_size(run: Run) -> int:
    """Of a batch in its present stage. A CPU is timed, once for each kind of work."""
    own = run.stage_run
    if not takes_batches(own.stage.recipe.solver):
        return 1
    if not (own.start.is_cpu and own.stage.steps):
        return _MOST if own.stage.steps else 1
    if (key := (run.work, torch.get_num_threads())) not in _measured:
        if len(_measured) >= _REMEMBERED:
            _measured.clear()
        _measured[key] = 1
        with suppress(Exception):  # The run itself will meet it.
            _measured[key] = _timed_size(own)
    return _measured[key]


def _timed_size(run: StageRun) -> int:
    """The quickest for each image, of those that change no bit of its first steps.

    So the choice, which the machine's load can sway, has no effect on the result.
    """
    most, size = most_on(run.start.device, run.start.numel()), 1
    alone, seconds = _trial(run, size)
    while size < most and seconds * size < _LONG:
        images, each = _trial(run, larger := min(size * _GROWTH, most))
        if each > _GAIN * seconds or not images.equal(alone.expand_as(images)):
            break
        size, seconds = larger, each
    return size


def _trial(run: StageRun, size: int) -> tuple[Tensor, float]:
    """So many copies after a few rounds, and the least time of a round for each. The loss stays."""
    solver, objective = run.stage.recipe.solver, Objective([StageLoss(run.loss, run.stage, False)])
    assert isinstance(solver, BatchSolver)
    problem = replace(run.problem(), resumed={}, residuals=objective.residuals, changing=False)
    with own_precision(run.start):
        objective.begin(run.start)
        rounds = solver.rounds(Batch([problem] * size, objective.loss, objective.residuals))
        timed = [(own.images, perf_counter()) for own in islice(rounds, _ROUNDS)]
    return timed[-1][0], min(b - a for (_, a), (_, b) in pairwise(timed)) / size
