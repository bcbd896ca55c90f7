"""A series of textures that leads from one exemplar to another."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import torch

from statreg.composer import ExemplarSource, Loss, Mix
from statreg.composer.mix import MaskSource, follows_weights, listed
from statreg.errors import InputError, whole_number
from statreg.images import ImageSource
from statreg.recipe import RecipeSource
from statreg.recipe.first_default import recipe_to_resume
from statreg.runtime import Checkpoint, Progress
from statreg.synthesis.plan import plan
from statreg.synthesis.request import Request, recipe_for
from statreg.synthesis.result import Synthesis
from statreg.synthesis.series import check_count, check_series, resumed_series, run_series
from statreg.synthesis.tolerance import SavedAs

_log = logging.getLogger(__name__)


@torch.inference_mode(False)
def interpolate(
    a: ExemplarSource,
    b: ExemplarSource,
    recipe: RecipeSource | None = None,
    frames: int = 7,
    *,
    seed: int = 0,
    steps: int | None = None,
    size: tuple[int, int] | None = None,
    device: str | torch.device | None = None,
    progress: Progress | None = None,
    on_frame: Callable[[Synthesis], None] | None = None,
    start: ImageSource | None = None,
    periodic: bool = False,
    add_smooth: bool = False,
    checkpoint: Checkpoint | None = None,
    mask: MaskSource = None,
    saved_as: SavedAs = None,
) -> list[Synthesis]:
    """Make textures whose statistics lead in even steps from one exemplar's to another's.

    Each frame is what `synthesize` gives for its mix of the two, from the same noise. A term
    with a `mix` of its own stays at that, so a series can run along some families alone.

    Args:
        a: The first exemplar: an image, saved `Statistics`, or a list of them, mixed equally.
        b: The last.
        recipe: As for `synthesize`.
        frames: How many textures, both ends included.
        seed: As for `synthesize`.
        steps: Of each frame, at most; by default the recipe's.
        size: Of each frame; by default that of `start`, or else of `a`.
        device: As for `synthesize`.
        progress: Called after each step with (steps done, steps in all, loss), over all frames.
        on_frame: Called with each frame as it is finished.
        start: As for `synthesize`.
        periodic: As for `synthesize`.
        add_smooth: As for `synthesize`.
        checkpoint: As for `synthesize`. Each frame has a file, with its number before the
            extension, and a finished frame's file holds that frame.
        mask: As for `synthesize`. A list goes through the exemplars of `a`, and then of `b`.
        saved_as: As for `synthesize`.

    Returns:
        The frames, from `a` to `b`.

    Raises:
        InputError: An argument or the recipe is wrong, or the two cannot be mixed under it.
        SynthesisFailed: As for `synthesize`.
        KeyboardInterrupt: On Ctrl-C. Its `result` is the list of the finished frames.

    Examples:
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> frames = statreg.interpolate(x, x.mT, "ps_projection", frames=3, steps=2)
        >>> [frame.provenance["weights"] for frame in frames]
        [[1.0], [0.5, 0.5], [1.0]]
    """
    check_frames(frames)
    first, last = listed(a), listed(b)
    if not (first and last):
        raise InputError("the list of exemplars is empty. Give at least one for each end.")
    ends: Any = first + last
    both = Request.of(
        Mix.of(ends, device=device, mask=mask),
        recipe_to_resume(
            recipe_for(ends, recipe, "default"), resumed_series(checkpoint), _log.warning
        ),
        seed=seed,
        steps=steps,
        size=size,
        start=start,
        periodic=periodic,
        add_smooth=add_smooth,
        saved_as=saved_as,
    )
    if not any(map(follows_weights, both.recipe.terms(both.mix.shape))):
        raise InputError(
            f"every term of {both.recipe.name} has a 'mix' of its own, so all frames would aim "
            "alike. Write 'mix: weights' for the terms that are to change."
        )
    check_series(both, frames)
    Loss(both.recipe, plan(both).whole.mix)  # Find out now what is wrong with either end.
    mixes = map(both.mix.reweighted, frame_weights(frames, len(first), len(last)))
    return run_series([replace(both, mix=mix) for mix in mixes], progress, on_frame, checkpoint)


def check_frames(frames: int) -> None:
    if whole_number("frames", frames, least=0) < 2:
        raise InputError(f"frames must be 2 or more, one for each end, not {frames}.")
    check_count(frames, "frames")


def frame_weights(frames: int, first: int, last: int) -> list[list[float]]:
    """Of each frame, for so many exemplars at the first end and then at the last."""
    shares = (frame / (frames - 1) for frame in range(frames))
    return [[(1 - share) / first] * first + [share / last] * last for share in shares]
