"""Several syntheses of one request, which measure its exemplars once."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import torch

from statreg.composer import ExemplarSource, Mix
from statreg.composer.mix import MaskSource, OneMask
from statreg.errors import InputError, Interrupted, whole_number
from statreg.images import ImageSource
from statreg.recipe import RecipeSource, once
from statreg.report.notebook import ShownList
from statreg.runtime import Checkpoint, Progress, resumed_run
from statreg.synthesis.forecast import check_resources
from statreg.synthesis.plan import full_size_steps, plan
from statreg.synthesis.request import Request, recipe_for
from statreg.synthesis.result import Synthesis
from statreg.synthesis.run import run
from statreg.synthesis.tolerance import SavedAs

_log = logging.getLogger(__name__)

MOST_IMAGES = 10_000


@torch.inference_mode(False)
def synthesize_seeds(
    exemplar: ExemplarSource,
    recipe: RecipeSource | None = None,
    *,
    seeds: Iterable[int],
    steps: int | None = None,
    size: tuple[int, int] | None = None,
    device: str | torch.device | None = None,
    progress: Progress | None = None,
    on_result: Callable[[Synthesis], None] | None = None,
    weights: Sequence[float] | None = None,
    start: ImageSource | None = None,
    periodic: bool = False,
    add_smooth: bool = False,
    rescale: bool | None = None,
    checkpoint: Checkpoint | None = None,
    mask: MaskSource = None,
    fixed: OneMask = None,
    saved_as: SavedAs = None,
) -> list[Synthesis]:
    """Make what `synthesize` gives for each of several seeds, and measure the exemplar only once.

    Args:
        exemplar: As for `synthesize`.
        recipe: As for `synthesize`.
        seeds: Such as `range(10)`.
        steps: Of each, at most; by default the recipe's.
        size: As for `synthesize`.
        device: As for `synthesize`.
        progress: Called after each step with (steps done, steps in all, loss), over all seeds.
        on_result: Called with each result as it is finished.
        weights: As for `synthesize`.
        start: As for `synthesize`.
        periodic: As for `synthesize`.
        add_smooth: As for `synthesize`.
        rescale: As for `synthesize`.
        checkpoint: As for `interpolate`.
        mask: As for `synthesize`.
        fixed: As for `synthesize`.
        saved_as: As for `synthesize`.

    Returns:
        A result for each seed, in their order.

    Raises:
        InputError: There is no seed, one comes twice, or as for `synthesize`.
        SynthesisFailed: As for `synthesize`.
        KeyboardInterrupt: On Ctrl-C. Its `result` is the list of those that are finished.

    Examples:
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> noises = statreg.synthesize_seeds(x, "spectral_noise", seeds=range(3))
        >>> [noise.provenance["seed"] for noise in noises]
        [0, 1, 2]
    """
    if not isinstance(seeds, Iterable):
        raise InputError(f"'seeds' takes a list, such as [0, 1] or range(10), not {seeds!r}.")
    numbers = [whole_number("a seed", seed, least=0) for seed in islice(seeds, MOST_IMAGES + 1)]
    check_count(len(seeds) if isinstance(seeds, Sized) else len(numbers), "seeds")
    if not numbers or len(set(numbers)) < len(numbers):
        raise InputError(f"give at least one seed, and each only once, not {numbers!r:.60}.")
    request = Request.of(
        Mix.of(exemplar, weights, device, mask),
        recipe_for(exemplar, recipe, "default"),
        steps=steps,
        size=size,
        start=start,
        periodic=periodic,
        add_smooth=add_smooth,
        fixed=fixed,
        rescale=rescale,
        saved_as=saved_as,
    )
    check_series(request, len(numbers))
    requests = [replace(request, seed=seed) for seed in numbers]
    results = run_series(requests, progress, on_result, checkpoint)
    if len(results) > 1 and results[0].image.equal(results[1].image):
        _log.warning("the seeds give one and the same image, since this run draws no noise.")
    return results


def check_count(count: int, what: str) -> None:
    """Of the images that one call makes."""
    if count > MOST_IMAGES:
        raise InputError(f"{count:,} {what} are over the limit of {MOST_IMAGES:,}. Ask for fewer.")


def check_series(request: Request, count: int) -> None:
    """As `check_resources`, for so many runs of the request."""
    check_resources(request.recipe, request.mix, request.size, count * full_size_steps(request))


def run_series(
    requests: Sequence[Request],
    progress: Progress | None,
    on_result: Callable[[Synthesis], None] | None,
    checkpoint: Checkpoint | None,
) -> list[Synthesis]:
    done, warn = ShownList[Synthesis](), once(_log)

    def after_step(number: int, step: int, steps: int, loss: float) -> None:
        if progress:
            progress(number * steps + step, len(requests) * steps, loss)

    try:
        for number, request in enumerate(requests):
            own, report = _own_checkpoint(checkpoint, number), partial(after_step, number)
            done.append(run(plan(request), warn, report, own, keep_result=True))
            if on_result:
                on_result(done[-1])
    except KeyboardInterrupt:
        raise Interrupted(done) from None
    return done


def checkpoint_path(of_series: Path, number: int) -> Path:
    """Runs count from 0 here, and from 1 in the name."""
    return of_series.with_suffix(f".{number + 1}{of_series.suffix}")


def resumed_series(checkpoint: Checkpoint | None) -> Mapping[str, Any] | None:
    """As `resumed_run`, of its first run."""
    return resumed_run(_own_checkpoint(checkpoint, 0))


def _own_checkpoint(checkpoint: Checkpoint | None, number: int) -> Checkpoint | None:
    """That a later run has not begun is no cause for a warning."""
    if not isinstance(checkpoint, Checkpoint):
        return checkpoint
    path = checkpoint_path(Path(checkpoint.path), number)
    resume = checkpoint.resume and (path.exists() or not number)
    return replace(checkpoint, path=path, resume=resume)
