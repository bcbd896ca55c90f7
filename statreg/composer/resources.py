"""The time and the memory that a large job will take, from a trial on small images.

A trial knows no family by name, and so serves any plugin. Both figures grow with the pixels.
"""

import logging
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from time import perf_counter

import numpy as np
import torch
from torch import Tensor

from statreg.composer.loss import Loss
from statreg.composer.mix import Mix
from statreg.errors import InputError
from statreg.protocol import Problem
from statreg.recipe import Recipe
from statreg.runtime import VARIABLE, PeakMemory, memory_of
from statreg.storage import duration

_log = logging.getLogger(__name__)

_SIDES = (128, 256), (256, 384), (384, 512)
"""The first pair that a recipe takes. What does not grow between the two is not scaled up."""
_SMALL = 512**2  # pixels, up to which a trial would cost more than it can save
_CAMERA = 2_000_000  # pixels
_LONG = 600  # seconds
_OUT_OF_CACHE = 1.3  # times as long for each pixel of a large image
_REPAIR = (
    "The models see structures of up to about 64 px, so resize or crop the exemplar to about 512 "
    "px, or ask for a smaller size."
)
_FLAGS = {"options": ("resize", "crop", "size")}


@dataclass(frozen=True)
class Cost:
    seconds: float
    memory: float
    """In bytes. It leaves out what is not in tensors, and so errs on the low side."""


def check_resources(
    recipe: Recipe, mix: Mix, size: tuple[int, int] | None = None, steps: int = 0
) -> None:
    """Refuse what cannot fit into memory, and warn of what is slow.

    Without a `size`, the exemplars are only measured.
    """
    shapes = [member.shape[1:] for member in mix.given if member.image is not None]
    height, width = max([*shapes, size or (0, 0)], key=math.prod)
    if height * width <= _SMALL:
        return
    if not (ahead := forecast(recipe, mix, size, steps)):
        if height * width >= _CAMERA:
            _log.warning("%s", f"{width}x{height} px may take very long. {_REPAIR}", extra=_FLAGS)
        return
    available = memory_of(mix.like.device)
    needs = f"at {width}x{height} px, {recipe.name} needs"
    memory, time = f"at least {_gigabytes(ahead.memory)}", duration(ahead.seconds)
    if ahead.memory > available:
        place = "machine" if mix.like.is_cpu else "device"
        raise InputError(
            f"{needs} {memory} of memory and {time}, which is over this {place}'s limit of "
            f"{_gigabytes(available)} ({VARIABLE} sets another). {_REPAIR}",
            options=_FLAGS["options"],
        )
    if height * width >= _CAMERA or ahead.seconds > _LONG or ahead.memory > available / 2:
        _log.warning("%s %s and %s of memory. %s", needs, time, memory, _REPAIR, extra=_FLAGS)


def forecast(recipe: Recipe, mix: Mix, size: tuple[int, int] | None, steps: int) -> Cost | None:
    """None if the recipe takes none of the trials' images."""
    measured = [math.prod(m.shape[1:]) for m in mix.given if m.image is not None] or [0]
    made = math.prod(size) if size else 0
    for lesser, side in _SIDES:
        with suppress(InputError):
            _seconds(recipe, mix, lesser, steps=int(made > 0))  # It compiles and loads.
            small, large = (np.array(_peaks(recipe, mix, s, made > 0)) for s in (lesser, side))
            slopes = (large - small) / (side**2 - lesser**2)
            work = np.array([sum(measured), made * (steps + 2)]) / side**2
            seconds = _OUT_OF_CACHE * work @ _seconds(recipe, mix, side, steps=2 * (made > 0))
            return Cost(seconds, max(slopes * [max(measured), made]))
    return None


def _seconds(recipe: Recipe, mix: Mix, side: int, steps: int) -> tuple[float, float]:
    """To measure an exemplar, and for one step."""
    times = [perf_counter(), *(perf_counter() for _ in _trial(recipe, mix, side, steps))]
    return times[1] - times[0], min(np.diff(times[1 : steps + 2]), default=0)


def _peaks(recipe: Recipe, mix: Mix, side: int, steps: bool) -> tuple[int, int]:
    """Bytes to measure an exemplar, and to take a step."""
    with PeakMemory() as measuring:
        next(trial := _trial(recipe, mix, side, int(steps)))
    with PeakMemory() as stepping:
        list(trial)
    return measuring.peak, stepping.peak


def _trial(recipe: Recipe, mix: Mix, side: int, steps: int) -> Iterator[None]:
    """It pauses after measuring, and after each step. The exemplar is noise: a corner of the real
    one could be flat.
    """
    noise = np.random.default_rng(0).random((2, 1, mix.shape[0], side, side))
    exemplar, start = torch.from_numpy(noise).to(mix.like)
    own = Mix.of(exemplar)
    if mix.pixel_mix:  # For a term's `mix`. The copies are measured once.
        own = replace(own, given=own.given * len(mix.given), shares=mix.shares)
    loss = Loss(recipe.stretching_from((side, side)), own)
    yield

    def residuals(image: Tensor) -> Tensor:
        return torch.cat(list(loss.residuals(image).values()), dim=1)

    if steps:
        lower, upper = (end.to(start) for end in own.pixels.bounds("exemplar"))
        problem = Problem(
            loss, exemplar, start, lower, upper, steps, loss.targets, residuals, loss.changing
        )
        for _ in islice(recipe.solver.solve(problem), steps):
            yield
        loss.errors(start)


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.{1 if size < 1e10 else 0}f} GB"
