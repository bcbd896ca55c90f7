"""A series of textures that leads from one exemplar to another."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import torch
from torch import Tensor

from statreg.composer import ExemplarSource, Loss, Mix
from statreg.composer.mix import MaskSource, listed
from statreg.errors import InputError, Interrupted, whole_number
from statreg.recipe import RecipeSource, once
from statreg.runtime import Checkpoint, Progress
from statreg.synthesis.forecast import check_resources
from statreg.synthesis.plan import full_size_steps, plan
from statreg.synthesis.request import Request, recipe_for
from statreg.synthesis.result import Synthesis
from statreg.synthesis.run import run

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
    start: Tensor | None = None,
    periodic: bool = False,
    add_smooth: bool = False,
    checkpoint: Checkpoint | None = None,
    mask: MaskSource = None,
) -> list[Synthesis]:
    """Make textures whose statistics lead in even steps from one exemplar's to another's.

    Each frame is what `synthesize` gives for its mix of the two, from the same noise.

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
    if whole_number("frames", frames, least=0) < 2:
        raise InputError(f"frames must be 2 or more, one for each end, not {frames}.")
    first, last = listed(a), listed(b)
    if not (first and last):
        raise InputError("the list of exemplars is empty. Give at least one for each end.")
    both = Request.of(
        Mix.of(first + last, device=device, mask=mask),
        recipe_for(first + last, recipe, "default"),
        seed=seed,
        steps=steps,
        size=size,
        start=start,
        periodic=periodic,
        add_smooth=add_smooth,
    )
    check_resources(both.recipe, both.mix, both.size, frames * full_size_steps(both))
    Loss(both.recipe, plan(both).stages[-1].mix)  # Find out now what is wrong with either end.
    done: list[Synthesis] = []
    warn = once(_log)

    def after_step(frame: int, step: int, steps: int, loss: float) -> None:
        if progress:
            progress(frame * steps + step, frames * steps, loss)

    try:
        for frame in range(frames):
            share = frame / (frames - 1)
            weights = [(1 - share) / len(first)] * len(first) + [share / len(last)] * len(last)
            request = replace(both, mix=both.mix.reweighted(weights))
            own, report = _of_frame(checkpoint, frame), partial(after_step, frame)
            done.append(run(plan(request), warn, report, own, keep_result=True))
            if on_frame:
                on_frame(done[-1])
    except KeyboardInterrupt:
        raise Interrupted(done) from None
    return done


def frame_path(checkpoint: Path, frame: int) -> Path:
    """Frames count from 0 here, and from 1 in the name."""
    return checkpoint.with_suffix(f".{frame + 1}{checkpoint.suffix}")


def _of_frame(checkpoint: Checkpoint | None, frame: int) -> Checkpoint | None:
    """That a later frame has not begun is no cause for a warning."""
    if not isinstance(checkpoint, Checkpoint):
        return checkpoint
    path = frame_path(Path(checkpoint.path), frame)
    return replace(checkpoint, path=path, resume=checkpoint.resume and (path.exists() or not frame))
