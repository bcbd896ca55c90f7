"""What a batch gains over single runs on a CPU, with threads and with workers."""

import time
from collections.abc import Callable
from functools import partial

import statreg
from benchmarks import data
from benchmarks.rows import Rows
from statreg.runtime import Workers

# (recipe, colours, side, seeds, steps or None for the recipe's)
WORK = [
    ("ps", 1, 64, 32, None),
    ("gram", 1, 128, 16, 300),
    ("ps_projection", 1, 64, 16, None),
    ("alpha_s", 1, 64, 16, 100),
    ("gram", 3, 256, 4, 50),
]
_TURNS = 3


def batches(rounds: int) -> Rows:
    """Seeds in a batch"""
    yield "Work", "Seeds", "One alone, s", "In one process", "On two workers"
    with Workers(2).kept() as workers:
        for recipe, colours, side, seeds, steps in WORK:
            make = partial(_make, recipe, colours, side, steps)
            halves = [(half, partial(make, range(half, seeds, 2))) for half in range(2)]
            contenders = (
                partial(make, range(1)),
                partial(make, range(seeds)),
                lambda halves=halves: list(workers.run(halves)),
            )
            short = partial(_make, recipe, colours, side, 2, range(seeds))  # It compiles and loads.
            short(), list(workers.run([(0, short), (1, short)]))
            turns = [[_timed(own) for own in contenders] for _ in range(min(rounds, _TURNS))]
            alone, together, shared = (min(own) for own in zip(*turns, strict=True))
            title = f"`{recipe}`, {side} px {'grey' if colours == 1 else 'colour'}"
            title += f", {steps} steps" if steps else ""
            ratios = (f"{own / seeds / alone:.2f}" for own in (together, shared))
            yield title, str(seeds), f"{alone:.2f}", *ratios


def _make(recipe: str, colours: int, side: int, steps: int | None, seeds: range) -> None:
    exemplar = statreg.load_image(data.speed_exemplar(colours))[..., :side, :side]
    statreg.synthesize_seeds(exemplar, recipe, seeds=seeds, steps=steps)


def _timed(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started
