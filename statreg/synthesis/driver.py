"""One synthesis from start to finish: noise, the solver's steps, the best image, the finish."""

import math
from collections.abc import Callable, Sequence

import torch
from torch import Tensor

from statreg.composer import Blend, Exemplars, Loss, Pixels
from statreg.errors import InputError, whole_number
from statreg.protocol import Problem, Solver, own_precision
from statreg.recipe import RecipeSource, load_recipe
from statreg.synthesis.arguments import checked_size, checked_start, usual_recipe
from statreg.synthesis.edges import periodic_component, smooth_part
from statreg.synthesis.pixels import match_histogram, pixel_range, stand_in, starting_noise
from statreg.synthesis.record import Record
from statreg.synthesis.result import Interrupted, Synthesis

Progress = Callable[[int, int, float], None]

_INTERRUPTED = "it was interrupted"


@torch.inference_mode(False)
def synthesize(
    exemplar: Exemplars,
    recipe: RecipeSource | None = None,
    *,
    seed: int = 0,
    steps: int | None = None,
    size: tuple[int, int] | None = None,
    device: str | torch.device | None = None,
    progress: Progress | None = None,
    weights: Sequence[float] | None = None,
    start: Tensor | None = None,
    periodic: bool = False,
    add_smooth: bool = False,
) -> Synthesis:
    """A new texture with the statistics of an exemplar.

    Args:
        exemplar: A (1, channels, height, width) image, saved `Statistics`, or a list of them,
            whose statistics are mixed.
        recipe: A name, a path or a dict. By default that of saved statistics, or else `default`.
        seed: Of the starting noise and of any distance. torch's global generator is left alone.
        steps: Updates of the image at most; by default the recipe's.
        size: (height, width); by default that of `start`, or else of the first exemplar.
        device: Where to work and return the image; by default the exemplar's.
        progress: Called after each step with (steps done, steps in all, loss).
        weights: One for each exemplar, in any units; by default equal.
        start: An image to start from instead of noise, in the exemplar's units.
        periodic: Measure the exemplar's periodic component, which has no jump at its edges.
        add_smooth: The same, and add the remaining smooth component to the result.
    """
    blend = Blend.of(exemplar, weights, device)
    recipe = load_recipe(usual_recipe(exemplar, "default") if recipe is None else recipe)
    steps = whole_number("steps", recipe.settings.steps if steps is None else steps, least=0)
    seed, channels = whole_number("seed", seed, least=0), blend.shape[0]
    if start is not None:
        start = checked_start(start, size, channels)
        size = start.shape[2], start.shape[3]
    size = checked_size(blend.shape[1:] if size is None else size)
    smooth = smooth_part(blend, size) if add_smooth else 0
    if add_smooth and start is not None:
        start = start.to(blend.like) - smooth
    if periodic or add_smooth:
        blend = blend.map(periodic_component)

    loss, pixels = Loss(recipe, blend, seed=seed), blend.pixels()
    if pixels.is_grey:  # Grey stored as RGB is solved as grey, and stays so.
        pixels = pixels.first_channel()
        start = None if start is None else start.mean(1, keepdim=True)
    lower, upper = (bound.to(blend.like) for bound in pixel_range(recipe.settings.range, pixels))
    first = starting_noise(pixels, size, seed) if start is None else start
    first = first.to(blend.like).clamp(lower, upper).contiguous()
    record = Record(loss, channels)
    problem = Problem(
        record.loss,
        _exemplar(blend, pixels),
        first,
        lower,
        upper,
        steps,
        loss.targets,
        record.residuals,
        loss.changing,
    )

    if pixels.is_constant:
        image = pixels.quantiles[None, :, :1, None].to(first).expand_as(first)
        record.add(image, record.loss(image).item())
        reason = "the exemplar is constant"
    else:
        if start is not None and (first == first[..., :1, :1]).all():
            raise InputError(
                "the starting image is constant, or lies wholly outside the exemplar's range, so "
                "no step leads away from it. Give one that varies within that range."
            )
        with own_precision(first):
            image, reason = _run(recipe.solver, problem, record, progress)
        if recipe.settings.match_histogram:
            image = problem.clamp(match_histogram(image, pixels))
    image = image.expand(1, channels, *size).contiguous()
    result = Synthesis(
        image + smooth,
        loss(image).item(),
        loss.errors(image),
        tuple(record.totals),
        reason,
        {name: tuple(parts) for name, parts in record.parts.items()},
        loss.changing,
    )
    if reason == _INTERRUPTED:
        raise Interrupted(result)
    return result


def _run(
    solver: Solver, problem: Problem, record: Record, progress: Progress | None
) -> tuple[Tensor, str]:
    """The best image, and the reason for stopping."""
    best, lowest = problem.start, problem.loss(problem.start).item()
    record.add(best, lowest)
    updates = solver.solve(problem)
    try:
        for step in range(1, problem.steps + 1):
            image, value = next(updates)
            record.add(image, value)
            # The values of a changing loss cannot be compared.
            if value < lowest or (problem.changing and math.isfinite(value)):
                best, lowest = image.detach(), value
            if progress:
                progress(step, problem.steps, value)
    except StopIteration as stop:
        return best, stop.value or "the solver ended"
    except KeyboardInterrupt:
        return best, _INTERRUPTED
    return best, "the step limit was reached"


def _exemplar(blend: Blend, pixels: Pixels) -> Tensor:
    image = blend.sole_image
    return stand_in(pixels) if image is None else image[:, : len(pixels.mean)]
