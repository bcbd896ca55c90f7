"""One synthesis from start to finish: noise, the solver's steps, the best image, the finish."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral

import torch
from torch import Tensor

from statreg.composer import Loss
from statreg.errors import InputError
from statreg.protocol import Problem, Solver, check_batch, on_device
from statreg.recipe import Recipe, RecipeSource, load_recipe
from statreg.synthesis.pixels import match_histogram, starting_noise

Progress = Callable[[int, int, float], None]

_MOST_PIXELS = 8192**2
_INTERRUPTED = "it was interrupted"


@dataclass(frozen=True, eq=False)
class Synthesis:
    """A synthesized texture, and how it came about."""

    image: Tensor
    """(1, channels, height, width), in the exemplar's units."""
    loss: float
    """Of `image`, after any histogram matching."""
    errors: dict[str, float]
    """`Loss.errors` of `image`."""
    history: tuple[float, ...]
    """The loss of the starting noise, then after each step."""
    reason: str
    """Why it stopped, worded to follow "stopped because"."""

    @property
    def steps(self) -> int:
        return len(self.history) - 1


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a synthesis. `result` holds the best image so far."""

    def __init__(self, result: Synthesis) -> None:
        super().__init__()
        self.result = result


@torch.inference_mode(False)
def synthesize(
    exemplar: Tensor,
    recipe: RecipeSource = "default",
    *,
    seed: int = 0,
    steps: int | None = None,
    size: tuple[int, int] | None = None,
    device: str | torch.device | None = None,
    progress: Progress | None = None,
) -> Synthesis:
    """A new texture with the statistics of a (1, channels, height, width) exemplar.

    Args:
        recipe: A name, a path or a dict.
        seed: Of the starting noise. torch's global generator is left alone.
        steps: Updates of the image at most; by default the recipe's.
        size: (height, width); by default the exemplar's.
        device: Where to work and return the image; by default the exemplar's.
        progress: Called after each step with (steps done, steps in all, loss).
    """
    check_batch(exemplar, "the exemplar")
    recipe = load_recipe(recipe)
    steps = _whole("steps", recipe.settings.steps if steps is None else steps, least=0)
    size = _size(exemplar.shape[2:] if size is None else size)
    exemplar = on_device(exemplar.detach(), device).clone(memory_format=torch.contiguous_format)
    loss = Loss(recipe, exemplar)
    channels = exemplar.shape[1]
    if (exemplar == exemplar[:, :1]).all():  # Grey stored as RGB is solved as grey, and stays so.
        exemplar = exemplar[:, :1]
    lower, upper = _range(recipe, exemplar)
    start = starting_noise(exemplar, size, _whole("seed", seed, least=0)).clamp(lower, upper)
    problem = Problem(
        lambda y: loss(y.expand(1, channels, *size)), exemplar, start, lower, upper, steps
    )

    if (exemplar == exemplar[..., :1, :1]).all():
        image = exemplar[..., :1, :1].expand_as(start)
        history, reason = [problem.loss(image).item()], "the exemplar is constant"
    else:
        image, history, reason = _run(recipe.solver, problem, progress)
        if recipe.settings.match_histogram:
            image = problem.clamp(match_histogram(image, exemplar))
    image = image.expand(1, channels, *size).contiguous()
    result = Synthesis(image, loss(image).item(), loss.errors(image), tuple(history), reason)
    if reason == _INTERRUPTED:
        raise Interrupted(result)
    return result


def _run(
    solver: Solver, problem: Problem, progress: Progress | None
) -> tuple[Tensor, list[float], str]:
    """The best image, the loss at every step, and the reason for stopping."""
    best, lowest = problem.start, problem.loss(problem.start).item()
    history = [lowest]
    updates = solver.solve(problem)
    try:
        for step in range(1, problem.steps + 1):
            image, value = next(updates)
            history.append(value)
            if value < lowest:
                best, lowest = image.detach(), value
            if progress:
                progress(step, problem.steps, value)
    except StopIteration as stop:
        return best, history, stop.value or "the solver ended"
    except KeyboardInterrupt:
        return best, history, _INTERRUPTED
    return best, history, "the step limit was reached"


def _range(recipe: Recipe, exemplar: Tensor) -> tuple[Tensor, Tensor]:
    lower, upper = exemplar.amin((2, 3), keepdim=True), exemplar.amax((2, 3), keepdim=True)
    bounds = recipe.settings.range
    if bounds == "exemplar":
        return lower, upper
    low, high = (-math.inf, math.inf) if bounds == "none" else bounds
    return torch.full_like(lower, low), torch.full_like(upper, high)


def _whole(name: str, value: object, least: int) -> int:
    if not isinstance(value, Integral) or not least <= int(value) < 2**63:
        raise InputError(f"{name} must be a whole number from {least} up, not {value!r}.")
    return int(value)


def _size(size: object) -> tuple[int, int]:
    if not isinstance(size, tuple | list) or len(size) != 2:
        raise InputError(f"size must be (height, width), not {size!r}.")
    height, width = _whole("the height", size[0], least=1), _whole("the width", size[1], least=1)
    if height * width > _MOST_PIXELS:
        raise InputError(
            f"{width}x{height} px is over the limit of {_MOST_PIXELS:,} pixels. Ask for fewer."
        )
    return height, width
