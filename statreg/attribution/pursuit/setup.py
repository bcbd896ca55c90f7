"""Setting up a pursuit over a recipe's entries, and running it on crops of a data set."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from statreg.arrays import Flags, Floats, Indices
from statreg.attribution.dataset import Dataset
from statreg.attribution.layout import Layout
from statreg.attribution.pursuit.problem import Candidates, PursuitLog, PursuitProblem, fingerprint
from statreg.attribution.pursuit.rounds import run_pursuit
from statreg.attribution.pursuit.trials import check_guide
from statreg.attribution.results import Entries, Settings
from statreg.attribution.selection import check_size, size_of
from statreg.errors import InputError
from statreg.recipe import code_of, installed, revised
from statreg.runtime import TaskProgress, Workers


def check_pursuit(layout: Layout, settings: Settings) -> None:
    """Raise now, and not after the images have been measured."""
    if settings.pursuit is not None:
        _checked_count(settings.pursuit, layout.anchors(), ~layout.always_zero())
        if settings.guide:
            check_guide(settings.guide, np.random.default_rng(0).random(layout.shape, np.float32))


def pursue_dataset(
    dataset: Dataset,
    training: list[str],
    layout: Layout,
    entries: Entries,
    folder: Path,
    workers: Workers,
    tally: TaskProgress,
) -> tuple[Indices, PursuitLog] | tuple[None, None]:
    """The order of the ranked entries, from one crop each of some training images.

    Its state stays in `folder`.
    """
    settings, crops = dataset.settings, dict[str, Floats]()
    if settings.pursuit is None:
        return None, None
    for digest, image in dataset.images(training):
        if np.ptp(crop := dataset.crops(digest, image, layout.shape[0])[0], axis=(1, 2)).any():
            crops[next(iter(dataset.named([digest])))] = crop
        if len(crops) == settings.pursuit_images:
            break
    if not crops:
        raise InputError(
            f"{dataset.folder}: every crop is of one colour. There is nothing to pursue."
        )
    problem = pursuit_problem(
        layout, entries, settings.pursuit, crops, settings.seed, settings.guide
    )
    file = folder / f"pursuit-{fingerprint(problem)}.safetensors"
    order, log = run_pursuit(problem, workers, tally, file)
    return np.searchsorted(np.flatnonzero(entries.ranked), order[entries.ranked[order]]), log


def pursuit_problem(
    layout: Layout,
    entries: Entries,
    amount: int | str,
    exemplars: Mapping[str, Floats],
    seed: int,
    guide: str | None,
) -> PursuitProblem:
    """Operators and stages are left out: patches would mend what the entries fail to."""
    count = _checked_count(amount, entries.anchor, entries.ranked)
    code = [*layout.dependencies(), revised(layout.recipe.code(layout.shape))]
    if guide:
        check_guide(guide, next(iter(exemplars.values())))
        code.append(revised(code_of([installed().scores[guide]])))
    settings = layout.recipe.settings.keeping(lambda _: False).model_copy(update={"stages": []})
    terms = [term.written() for term in layout.terms]
    return PursuitProblem(
        candidates=Candidates(terms, entries.term, entries.index),
        anchors=entries.anchor,
        allowed=entries.ranked,
        count=count,
        exemplars=exemplars,
        solver=replace(layout.recipe, settings=settings).written([], layout.shape)["solver"],
        seed=seed,
        guide=guide,
        code=code,
    )


def _checked_count(amount: int | str, anchors: Flags, allowed: Flags) -> int:
    count = size_of(amount, len(anchors))
    check_size(count, int(anchors.sum()), int((anchors | allowed).sum()), len(anchors))
    return count
