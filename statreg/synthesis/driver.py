"""One synthesis from start to finish: its arguments, its steps, and the finish."""

from collections.abc import Sequence

import torch
from torch import Tensor

from statreg.composer import Blend, Exemplars
from statreg.errors import whole_number
from statreg.recipe import RecipeSource, load_recipe
from statreg.synthesis.arguments import (
    checked_size,
    checked_start,
    precise_enough,
    usual_recipe,
    warn_if_tiny,
)
from statreg.synthesis.checkpoint import Checkpoint, Keeper
from statreg.synthesis.course import INTERRUPTED
from statreg.synthesis.edges import periodic_component, smooth_part
from statreg.synthesis.forecast import foresee
from statreg.synthesis.interrupts import Progress
from statreg.synthesis.journey import Journey
from statreg.synthesis.provenance import provenance
from statreg.synthesis.result import Interrupted, Synthesis
from statreg.synthesis.stages import Stage, fitted_stages, full_size_steps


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
    checkpoint: Checkpoint | None = None,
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
        checkpoint: Where to keep the state, and whether to go on from there.
    """
    blend = Blend.of(exemplar, weights, device)
    recipe = load_recipe(usual_recipe(exemplar, "default") if recipe is None else recipe)
    steps = whole_number("steps", recipe.settings.steps if steps is None else steps, least=0)
    seed, channels = whole_number("seed", seed, least=0), blend.shape[0]
    if start is not None:
        start = checked_start(start, size, channels)
        size = start.shape[2], start.shape[3]
    size = checked_size(blend.shape[1:] if size is None else size)
    warn_if_tiny(blend, size)
    dtype, blend = blend.like.dtype, precise_enough(blend)
    made = provenance(
        recipe,
        blend,
        seed=seed,
        steps=steps,
        size=list(size),
        start=start,
        periodic=bool(periodic),
        add_smooth=bool(add_smooth),
    )
    keeper = Keeper(checkpoint, made, recipe.files)
    staged = start is None
    foresee(recipe, blend, size, full_size_steps(recipe, blend, steps) if staged else steps)
    smooth = smooth_part(blend, size) if add_smooth else 0
    if add_smooth and start is not None:
        start = start.to(blend.like) - smooth
    if periodic or add_smooth:
        blend = blend.map(periodic_component)

    whole = Stage(blend, size, steps)
    journey = Journey(recipe, fitted_stages(recipe, whole) if staged else [whole], seed, start)
    keeper.resume(journey.restore, blend.like.device)
    with keeper.watching(journey.state, progress) as after_step:
        reason = journey.run(after_step)

    matched, loss = recipe.settings.match_histogram, journey.loss
    image, (history, *parts) = journey.image(matched=matched), zip(*journey.rows, strict=True)
    result = Synthesis(
        (image + smooth).to(dtype),
        loss(image).item(),
        loss.errors(image),
        history,
        reason,
        {target.name: part for target, part in zip(loss.targets, parts, strict=True)},
        loss.changing,
        made,
        loss(journey.image(matched=False)).item() if matched else None,
    )
    if reason == INTERRUPTED:
        raise Interrupted(result)
    return result
