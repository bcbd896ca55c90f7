"""A pursuit over a recipe's entries: on crops of a data set, or on the images that are named."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from torch import Tensor

from statreg.attribution.blocks import CostedBlocks
from statreg.attribution.dataset import Dataset
from statreg.attribution.layout import Layout
from statreg.attribution.results import Entries, Floats, Indices, Mask, Settings
from statreg.attribution.selection import check_size, general_solver, partial_terms, size_of
from statreg.composer import check_comparable
from statreg.errors import InputError, located, whole_number
from statreg.images import Framing, load_image
from statreg.images.finding import images_under
from statreg.protocol import check_batch, is_flat
from statreg.pursuit import Candidates, PursuitLog, PursuitProblem, check_guide, run_pursuit
from statreg.pursuit.state import fingerprint
from statreg.recipe import RECIPE_SUFFIXES, RecipeSource, SolverSpec, load_recipe, save_recipe
from statreg.recipe.model import plain
from statreg.storage import check_output, discard, printable
from statreg.workers import Tally, Workers

ImageSource = str | PathLike[str] | Tensor


def pursue(
    images: ImageSource | Sequence[ImageSource],
    top: int | str,
    recipe: RecipeSource = "gram",
    *,
    guide: str | None = None,
    blocks: bool = False,
    crop: int | None = None,
    grey: bool = False,
    seed: int = 0,
    output: str | PathLike[str] | None = None,
    workers: int | None = 0,
    scheduler: str | None = None,
    progress: Tally | None = None,
) -> dict[str, Any]:
    """Make a recipe of the statistics that a synthesis of these very textures needs.

    It synthesizes from the marginals and energies, adds the entries that come out most wrong, and
    does so again until there are enough.

    Args:
        images: Files, folders or (1, channels, height, width) tensors.
        top: So many entries, or a share of the recipe's such as "10%".
        recipe: To choose from: a name, a path or a dict.
        guide: A score with a gradient, such as "moments". The entries that would lower it most are
            then picked, in place of those that are most wrong.
        blocks: Keep whole blocks of entries, so that their families can skip the others' work.
        crop: Use only a central square of this side, which is quicker.
        grey: Make the images grey.
        seed: Of the syntheses' noise.
        output: A .yaml file to write it to as well. The state is then kept beside it after each
            round, and the same call goes on from there.
        workers: As for `attribute`.
        scheduler: As for `attribute`.
        progress: As for `attribute`.

    Returns:
        The recipe, for `synthesize`, `compose` or a study.

    Raises:
        InputError: An image, the recipe or the guide is wrong, `top` is more than there is or less
            than what is always kept, or `output` cannot be written.

    Examples:
        >>> recipe = statreg.pursue("demo/exemplar.png", 8, {"terms": [{"family": "pixel.*"}]})
        >>> sum(len(term["select"]) for term in recipe["terms"])
        8
    """
    places, loaded = Workers.of(workers, scheduler), load_recipe(recipe)
    exemplars = _exemplars(images, Framing.of(grey, crop, None, None))
    file = None if output is None else state_beside(Path(output))
    if output is not None:
        check_output(Path(output), RECIPE_SUFFIXES, loaded.files)
    first, *others = (pixels.shape for pixels in exemplars.values())
    layout = Layout.of(loaded, first)
    for shape in others:
        check_comparable(layout.terms, first, shape)
    entries, seed = layout.entries(~layout.always_zero()), whole_number("seed", seed, least=0)
    problem = _problem(layout, entries, top, exemplars, seed, guide)
    order, log = run_pursuit(problem, places, progress or (lambda *_: None), file)
    chosen = order[: log.count]
    if blocks:
        costed = CostedBlocks.of(layout.terms, first)
        chosen = costed.chosen(order, int(entries.anchor.sum()), log.count)
        costed.warn_if_little_is_saved(chosen)
    terms = partial_terms(problem.candidates.terms, entries, first[0], chosen)
    written = {"terms": terms, "solver": _solver(layout)}
    if output is not None and file:
        on = ", ".join(exemplars) if len(exemplars) < 4 else f"{len(exemplars)} images"
        way = f", guided by {guide}" * bool(guide) + ", in whole blocks" * blocks
        name = loaded.name.removeprefix("recipe ")
        save_recipe(
            written, Path(output), f"{log.count:,} entries of {name}, pursued on {on}{way}."
        )
        discard(file)
    return written


def state_beside(recipe: Path) -> Path:
    return recipe.with_suffix(".pursuit.safetensors")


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
    tally: Tally,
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
    problem = _problem(layout, entries, settings.pursuit, crops, settings.seed, settings.guide)
    file = folder / f"pursuit-{fingerprint(problem)}.safetensors"
    order, log = run_pursuit(problem, workers, tally, file)
    return np.searchsorted(np.flatnonzero(entries.ranked), order[entries.ranked[order]]), log


def _problem(
    layout: Layout,
    entries: Entries,
    amount: int | str,
    exemplars: Mapping[str, Floats],
    seed: int,
    guide: str | None,
) -> PursuitProblem:
    """Operators and stages are left out: patches would mend what the entries fail to."""
    count = _checked_count(amount, entries.anchor, entries.ranked)
    if guide:
        check_guide(guide, next(iter(exemplars.values())))
    settings = SolverSpec.parse(_solver(layout)).keeping(lambda _: False)
    solver = plain(settings.model_copy(update={"stages": []}).model_dump())
    candidates = Candidates([term.written() for term in layout.terms], entries.term, entries.index)
    return PursuitProblem(
        candidates,
        entries.anchor,
        entries.ranked,
        count,
        exemplars,
        solver,
        seed,
        guide,
        layout.code(),
    )


def _solver(layout: Layout) -> dict[str, Any]:
    return general_solver(layout.recipe.written([])["solver"], "a part of its statistics")


def _checked_count(amount: int | str, anchors: Mask, allowed: Mask) -> int:
    count = size_of(amount, len(anchors))
    check_size(count, int(anchors.sum()), int((anchors | allowed).sum()), len(anchors))
    return count


def _exemplars(images: ImageSource | Sequence[ImageSource], framing: Framing) -> dict[str, Floats]:
    """By name. A grey one among colour ones gets their channels."""
    listed = [images] if isinstance(images, str | PathLike | Tensor) else list(images)
    named: dict[str, Tensor] = {}
    for number, source in enumerate(listed, start=1):
        if isinstance(source, str | PathLike):
            paths = images_under(Path(source)) if Path(source).is_dir() else [Path(source)]
            named |= {printable(path): load_image(path) for path in paths}
        else:
            named[f"image {number}"] = source
    if not named:
        raise InputError("there are no images. Give at least one.")
    for name, image in named.items():
        with located(name):
            named[name] = _checked(image, framing)
    if len(counts := {image.shape[1] for image in named.values()} - {1}) > 1:
        raise InputError(
            f"some images have {min(counts)} channels and some {max(counts)}. Pursue them apart."
        )
    channels = max(counts, default=1)
    return {name: np.array(x[0].expand(channels, -1, -1).numpy()) for name, x in named.items()}


def _checked(image: Tensor, framing: Framing) -> Tensor:
    check_batch(image)
    if len(image) != 1 or not image.isfinite().all():
        raise InputError(
            f"it must be one image of finite values. Its shape is {tuple(image.shape)}."
        )
    if is_flat(image := framing(image.detach().cpu().float())):
        raise InputError("it is of one colour, so no statistic can be wrong. Leave it out.")
    return image
