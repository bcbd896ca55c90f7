"""Several syntheses of one request, which measure its exemplars once: seeds, or frames."""

import inspect
import logging
from collections.abc import Callable, Collection, Generator, Iterable, Sequence, Sized
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import islice, takewhile
from pathlib import Path
from typing import Any, cast

from statreg.composer import ExemplarSource, Loss, follows_weights, listed
from statreg.errors import InputError, Interrupted, SynthesisFailed, whole_number
from statreg.recipe import RecipeSource, once
from statreg.runtime import Checkpoint
from statreg.storage import NotebookList, listing
from statreg.synthesis.batch_size import most_at_once
from statreg.synthesis.batches import complete_all
from statreg.synthesis.plan import plan
from statreg.synthesis.provenance import of_series
from statreg.synthesis.request import Request
from statreg.synthesis.result import Synthesis
from statreg.synthesis.run import Run
from statreg.synthesis.single import synthesize

_log = logging.getLogger(__name__)

MOST_IMAGES = 10_000
_HOPELESS = 8


def synthesize_seeds(
    exemplar: ExemplarSource,
    recipe: RecipeSource | None = None,
    *,
    seeds: Iterable[int],
    ensemble: bool = False,
    on_result: Callable[[Synthesis], None] | None = None,
    checkpoint: Checkpoint | None = None,
    **options: Any,
) -> list[Synthesis]:
    """Make what `synthesize` gives for each of several seeds, in batches.

    The exemplar is measured only once. A seed that fails stops no other.

    Args:
        exemplar: An image, saved `Statistics`, or a folder or a list of those, which are mixed.
        recipe: A name, a path or a dict. By default that of saved statistics, or else `default`.
        seeds: Such as `range(10)`.
        ensemble: Give each seed its own target, so that the results vary among themselves as the
            exemplars do. Otherwise all aim at their mean. The exemplars can be one batch.
        on_result: Called with each result as it is finished, in their order.
        checkpoint: Where to keep the state. Each seed has a file, with its place in the list before
            the extension, and a finished one's file holds its result.
        options: The other keywords of `synthesize`, which hold for every seed: `steps`, `size`
            (height, width), `device`, `weights` (of the exemplars), `mask` (where they are
            measured), `start` (an image in place of noise), `fixed` (its pixels that stay),
            `periodic`, `add_smooth`, `rescale` and `saved_as`. `progress` counts over all seeds.

    Returns:
        A result for each seed, in their order.

    Raises:
        InputError: There is no seed or one comes twice, an argument or the recipe is wrong, or the
            checkpoint is of another run.
        SynthesisFailed: A loss became NaN or infinite, or is no lower than that of the noise. It is
            raised at the end, and its `finished` lists the other seeds' results.
        KeyboardInterrupt: On Ctrl-C. Its `result` is the list of those that are finished.

    Examples:
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> noises = statreg.synthesize_seeds(x, "spectral_noise", seeds=range(3))
        >>> [noise.provenance["seed"] for noise in noises]
        [0, 1, 2]
    """
    _check_keywords("synthesize_seeds", options, but={"seed"})
    if not isinstance(seeds, Iterable):
        raise InputError(f"'seeds' takes a list, such as [0, 1] or range(10), not {seeds!r}.")
    numbers = [whole_number("a seed", seed, least=0) for seed in islice(seeds, MOST_IMAGES + 1)]
    check_count(len(seeds) if isinstance(seeds, Sized) else len(numbers), "seeds")
    if not numbers or len(set(numbers)) < len(numbers):
        raise InputError(f"give at least one seed, and each only once, not {numbers!r:.60}.")
    first = own_checkpoint(checkpoint, 0)
    options |= {"ensemble": ensemble, "checkpoint": first}
    request = Request.of(exemplar, recipe, len(numbers), **options)
    requests = [request.with_seed(seed) for seed in numbers]
    results = _run_each(requests, on_result, checkpoint, with_gaps=True)
    if len(results) > 1 and results[0].image.equal(results[1].image):
        _log.warning("the seeds give one and the same image, since this run draws no noise.")
    return results


def interpolate(
    a: ExemplarSource,
    b: ExemplarSource,
    recipe: RecipeSource | None = None,
    frames: int = 7,
    *,
    on_frame: Callable[[Synthesis], None] | None = None,
    checkpoint: Checkpoint | None = None,
    **options: Any,
) -> list[Synthesis]:
    """Make textures whose statistics lead in even steps from one exemplar's to another's.

    Each frame is what `synthesize` gives for its mix of the two, from the same noise. A term
    with a `mix` of its own stays at that, so a series can run along some families alone.

    Args:
        a: The first exemplar: an image, saved `Statistics`, or a list of them, mixed equally.
        b: The last.
        recipe: A name, a path or a dict. By default that of saved statistics, or else `default`.
        frames: How many textures, both ends included.
        on_frame: Called with each frame as it is finished, in their order, up to any that fails.
        checkpoint: Where to keep the state. Each frame has a file, with its number before the
            extension, and a finished frame's file holds that frame.
        options: The other keywords of `synthesize` but `weights` and `ensemble`, for all frames:
            `seed` (of the noise), `steps`, `size` (by default that of `a`), `device`, `mask` (a
            list goes through the exemplars of `a`, and then of `b`), `start` (an image in place of
            noise), `periodic`, `add_smooth` and `saved_as`. `progress` counts over all frames.

    Returns:
        The frames, from `a` to `b`.

    Raises:
        InputError: An argument or the recipe is wrong, or the two cannot be mixed under it.
        SynthesisFailed: A loss became NaN or infinite, or is no lower than that of the noise.
        KeyboardInterrupt: On Ctrl-C. Its `result` is the list of the finished frames.

    Examples:
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> frames = statreg.interpolate(x, x.mT, "ps_projection", frames=3, steps=2)
        >>> [frame.provenance["weights"] for frame in frames]
        [[1.0], [0.5, 0.5], [1.0]]
    """
    _check_keywords("interpolate", options, but={"weights", "ensemble"})
    check_frames(frames)
    first, last = listed(a), listed(b)
    if not (first and last):
        raise InputError("the list of exemplars is empty. Give at least one for each end.")
    ends, begun = [*first, *last], own_checkpoint(checkpoint, 0)
    both = Request.of(cast(Any, ends), recipe, frames, weights=None, checkpoint=begun, **options)
    if not any(map(follows_weights, both.recipe.terms(both.mix.shape))):
        raise InputError(
            f"every term of {both.recipe.name} has a 'mix' of its own, so all frames would aim "
            "alike. Write 'mix: weights' for the terms that are to change."
        )
    Loss(both.recipe, plan(both).whole.mix)  # Find out now what is wrong with either end.
    mixes = map(both.mix.reweighted, frame_weights(frames, len(first), len(last)))
    return _run_each(
        [replace(both, mix=mix) for mix in mixes], on_frame, checkpoint, with_gaps=False
    )


def check_frames(frames: int) -> None:
    if whole_number("frames", frames, least=0) < 2:
        raise InputError(f"frames must be 2 or more, one for each end, not {frames}.")
    check_count(frames, "frames")


def frame_weights(frames: int, first: int, last: int) -> list[list[float]]:
    """Of each frame, for so many exemplars at the first end and then at the last."""
    shares = (frame / (frames - 1) for frame in range(frames))
    return [[(1 - share) / first] * first + [share / last] * last for share in shares]


def check_count(count: int, what: str) -> None:
    """Of the images that one call makes."""
    if count > MOST_IMAGES:
        raise InputError(f"{count:,} {what} are over the limit of {MOST_IMAGES:,}. Ask for fewer.")


def _check_keywords(function: str, options: Iterable[str], but: set[str]) -> None:
    if unknown := set(options) - (inspect.signature(synthesize).parameters.keys() - but):
        raise TypeError(f"{function}() got an unexpected keyword argument {min(unknown)!r}")


def _run_each(
    requests: Sequence[Request],
    on_result: Callable[[Synthesis], None] | None,
    checkpoint: Checkpoint | None,
    *,
    with_gaps: bool,
) -> list[Synthesis]:
    """`on_result` gets them in their order, and those after a failure only `with_gaps`."""
    outcomes, told = dict[int, Synthesis | Exception](), 0

    def finished() -> list[Synthesis]:
        ordered = [outcomes.get(number) for number in range(len(requests))]
        kept = ordered if with_gaps else takewhile(lambda own: isinstance(own, Synthesis), ordered)
        return NotebookList(own for own in kept if isinstance(own, Synthesis))

    try:
        with closing(_outcomes(requests, checkpoint)) as each:
            for number, outcome in each:
                outcomes[number] = outcome
                while told in outcomes and (with_gaps or isinstance(outcomes[told], Synthesis)):
                    if on_result and isinstance(result := outcomes[told], Synthesis):
                        on_result(result)
                    told += 1
                if told in outcomes or _is_hopeless(outcomes.values()):
                    break
    except KeyboardInterrupt:
        for number, outcome in sorted(outcomes.items()):
            if on_result and with_gaps and number > told and isinstance(outcome, Synthesis):
                on_result(outcome)
        raise Interrupted(finished()) from None
    if errors := [own for _, own in sorted(outcomes.items()) if isinstance(own, Exception)]:
        if isinstance(errors[0], SynthesisFailed):
            errors[0].finished = finished()
        if with_gaps and isinstance(errors[0], InputError) and len(errors) < len(outcomes):
            seeds = [str(requests[n].seed) for n, own in sorted(outcomes.items()) if own in errors]
            errors[0].args = (f"seed{'s' * (len(seeds) > 1)} {listing(seeds)}: {errors[0]}",)
        raise errors[0]
    return finished()


def _is_hopeless(outcomes: Collection[Synthesis | Exception]) -> bool:
    """Whether so many have raised, and none has run, that the fault is not a seed's."""
    if len(outcomes) != _HOPELESS:
        return False
    return not any(isinstance(own, Synthesis | SynthesisFailed) for own in outcomes)


def _outcomes(
    requests: Sequence[Request], checkpoint: Checkpoint | None
) -> Generator[tuple[int, Synthesis | Exception], None, None]:
    warn, steps, most = once(_log), requests[0].steps, most_at_once(requests[0])

    def after_step(before: int, step: int, _: int, loss: float) -> None:
        if progress := requests[0].progress:
            progress(before * steps + step, len(requests) * steps, loss)

    for first in range(0, len(requests), most):
        numbers = {}
        for number in range(first, min(first + most, len(requests))):
            own = own_checkpoint(checkpoint, number)
            try:
                run = Run(replace(requests[number], checkpoint=own), warn, keep_result=True)
                numbers[run] = number
            except Exception as error:
                if isinstance(own, Checkpoint) and own.resume:  # The others would start afresh.
                    raise
                yield number, error
        if not numbers:
            continue
        with closing(complete_all(list(numbers), partial(after_step, first))) as each:
            yield from ((numbers[run], outcome) for run, outcome in each)


def joined(results: Sequence[Synthesis]) -> Synthesis:
    """Of one image's holes or rounds: their steps one after another, and their worst errors."""
    if len(results) == 1:
        return results[0]

    def worst(figures: list[dict[str, float]]) -> dict[str, float]:
        names = dict.fromkeys(name for own in figures for name in own)
        return {name: max(own.get(name, 0) for own in figures) for name in names}

    def chained(histories: list[tuple[float, ...]]) -> tuple[float, ...]:
        return histories[0][0], *(loss for own in histories for loss in own[1:])

    errors = worst([own.errors for own in results])
    return replace(
        results[-1],
        loss=sum(own.loss for own in results),
        errors=errors,
        loss_before_matching=sum(own.loss_before_matching or 0 for own in results) or None,
        history=chained([own.history for own in results]),
        term_history={
            name: chained(
                [own.term_history.get(name, (0.0,) * len(own.history)) for own in results]
            )
            for name in errors
        },
        provenance=of_series([own.provenance for own in results]),
        missed=worst([own.missed for own in results]),
        dropped=worst([own.dropped for own in results]),
    )


def checkpoint_path(of_series: Path, number: int) -> Path:
    """Runs count from 0 here, and from 1 in the name."""
    return of_series.with_suffix(f".{number + 1}{of_series.suffix}")


def own_checkpoint(checkpoint: Checkpoint | None, number: int) -> Checkpoint | None:
    """That a later run has not begun is no cause for a warning."""
    if not isinstance(checkpoint, Checkpoint):
        return checkpoint
    path = checkpoint_path(Path(checkpoint.path), number)
    resume = checkpoint.resume and (path.exists() or not number)
    return replace(checkpoint, path=path, resume=resume)
