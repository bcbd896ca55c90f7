"""Synthesis against plenoptic's, to the same value of plenoptic's own loss."""

import contextlib
import io
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor

import statreg

_ADVISED = {"max_iter": 10, "max_eval": 10, "history_size": 100, "line_search_fn": "strong_wolfe"}
_STEPS = (200, 250, 300, 350, 400, 500, 600, 800)


@dataclass(frozen=True)
class Finish:
    steps: int
    seconds: float
    loss: float
    """plenoptic's, of the final image."""


def race(path: Path) -> tuple[Finish, Finish]:
    """plenoptic's run, and the shortest of ours to get as low. Each has a process of its own."""

    def apart(function: Callable[..., Finish], *arguments: object) -> Finish:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(function, *arguments).result()

    theirs = apart(run_plenoptic, path)
    return theirs, apart(run_statreg, path, theirs.loss)


def run_plenoptic(path: Path, steps: int = 100) -> Finish:
    import plenoptic

    exemplar = statreg.load_image(path)
    model, loss = _model_and_loss(exemplar)
    torch.manual_seed(0)
    started = time.perf_counter()
    metamer = plenoptic.Metamer(exemplar, model, loss_function=loss)
    metamer.setup(optimizer=torch.optim.LBFGS, optimizer_kwargs={"lr": 1, **_ADVISED})
    with contextlib.redirect_stderr(io.StringIO()):  # its progress bar
        metamer.synthesize(steps)
    seconds = time.perf_counter() - started
    return Finish(steps, seconds, loss(model(metamer.metamer), model(exemplar)).item())


def run_statreg(path: Path, goal: float) -> Finish:
    """Whole runs of the recipe `ps` from noise, longer and longer, until one reaches the goal."""
    exemplar = statreg.load_image(path)
    model, loss = _model_and_loss(exemplar)
    statreg.synthesize(exemplar, "ps", steps=1)  # loads the kernels
    for steps in _STEPS:
        started = time.perf_counter()
        image = statreg.synthesize(exemplar, "ps", steps=steps).image
        seconds = time.perf_counter() - started
        if (reached := loss(model(image), model(exemplar)).item()) <= goal:
            break
    return Finish(steps, seconds, reached)


def _model_and_loss(exemplar: Tensor) -> tuple[torch.nn.Module, Callable[..., Tensor]]:
    import plenoptic

    model = plenoptic.models.PortillaSimoncelli(tuple(exemplar.shape[2:]))
    return model, plenoptic.loss.portilla_simoncelli_loss_factory(model, exemplar)
