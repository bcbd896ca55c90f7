"""Timing contenders in turn, each in a process of its own.

A contender's speed depends on what else has used its process's memory allocator, and its peak
memory is only its own in a fresh process. Taking turns spreads the machine's noise over all.
"""

import multiprocessing
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import psutil
import torch

import statreg
from benchmarks import baselines, data
from statreg.recipe import load_recipe, with_pooling

_SETTLE = 0.05  # seconds, for the last contender's threads to stop spinning
_TURN = 0.5  # seconds


@dataclass(frozen=True)
class Work:
    """One forward and backward pass of a recipe, or of a function in `baselines`."""

    name: str
    colours: int
    side: int = 256
    steps: int | None = None
    """If given, the work is a whole synthesis of this many steps instead."""
    scaling: float | None = None
    """Of its pooling, in place of the recipe's."""
    per_level: bool = False
    """ALPHA's `sampling`."""


@dataclass(frozen=True)
class Timing:
    seconds: float
    """The median over all turns."""
    peak_bytes: int
    """Of the whole process, torch included."""


UNIT = Work("portilla_simoncelli", 1)


def time_in_turn(works: Sequence[Work], rounds: int, *, shared: bool = False) -> dict[Work, Timing]:
    """With `shared`, all contenders run in one process instead."""
    context = multiprocessing.get_context("spawn")
    samples: dict[Work, list[float]] = {work: [] for work in works}
    with ExitStack() as stack:
        pools = [
            stack.enter_context(ProcessPoolExecutor(1, context))
            for _ in range(1 if shared else len(works))
        ]
        homes = {work: pools[index % len(pools)] for index, work in enumerate(works)}
        for _ in range(rounds):
            for work, home in homes.items():
                time.sleep(_SETTLE)
                samples[work] += home.submit(_turn, work).result()
        return {
            work: Timing(statistics.median(samples[work]), home.submit(_peak_bytes).result())
            for work, home in homes.items()
        }


def time_command(command: Sequence[str]) -> Timing:
    """One run. Its memory is the sum over all its processes, sampled five times a second."""
    started, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.2)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Timing(time.perf_counter() - started, peak)


@cache
def _prepare(work: Work) -> Callable[[], object]:
    tiles = -(-work.side // 256)
    exemplar = statreg.load_image(data.speed_exemplar(work.colours)).repeat(1, 1, tiles, tiles)
    exemplar = exemplar[..., : work.side, : work.side].contiguous()
    if work.name.startswith("foveated"):
        exemplar = statreg.load_image(data.scene(work.colours))
    if work.steps:
        statreg.synthesize(exemplar, work.name, steps=2)
        return partial(statreg.synthesize, exemplar, work.name, steps=work.steps)
    image = torch.rand(exemplar.shape, generator=torch.Generator().manual_seed(0)).requires_grad_()
    if work.name == "gotex_by_matrix":
        loss = baselines.gotex_by_matrix(exemplar)
    elif hasattr(baselines, work.name):
        model = getattr(baselines, work.name)(exemplar)
        target = model(exemplar)

        def loss(image: torch.Tensor) -> torch.Tensor:
            return (model(image) - target).square().sum()
    else:
        terms = [{"family": "alpha.*", "params": {"sampling": "per_level"}}] * work.per_level
        recipe = load_recipe({"extends": work.name, "terms": terms})
        recipe = with_pooling(recipe, scaling=work.scaling)
        loss = statreg.compose(recipe, exemplar).advance

    def evaluate() -> None:
        image.grad = None
        loss(image).backward()

    for _ in range(2):
        evaluate()
    return evaluate


def _turn(work: Work) -> list[float]:
    evaluate, samples = _prepare(work), [0.0]
    while sum(samples) < _TURN:
        started = time.perf_counter()
        evaluate()
        samples.append(time.perf_counter() - started)
    return samples[1:]


def _peak_bytes() -> int:
    if sys.platform != "linux":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    # On Linux getrusage would count the parent's memory from before this process was spawned.
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])
