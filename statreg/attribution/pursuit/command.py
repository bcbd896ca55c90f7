"""`pursue`: from the images that the user names to a recipe of the entries that they need."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from statreg.arrays import Floats
from statreg.attribution.layout import Layout
from statreg.attribution.pursuit.blocks import CostedBlocks
from statreg.attribution.pursuit.problem import PursuitProblem
from statreg.attribution.pursuit.rounds import run_pursuit
from statreg.attribution.pursuit.setup import pursuit_problem
from statreg.attribution.selection import partial_terms
from statreg.composer import check_comparable
from statreg.errors import InputError, whole_number
from statreg.images import (
    Framing,
    ImageSource,
    NamedImage,
    file_of,
    is_flat,
    named_images,
    read_whole,
)
from statreg.recipe import RecipeSource, claim_recipe, fingerprints, load_recipe, save_recipe
from statreg.runtime import TaskProgress, Workers
from statreg.storage import Writer, discard, file_digest, listing, printable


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
    overwrite: bool = False,
    workers: int | None = 0,
    scheduler: str | None = None,
    device: str | torch.device | None = None,
    progress: TaskProgress | None = None,
) -> dict[str, Any]:
    """Make a recipe of the statistics that a synthesis of these very textures needs.

    It synthesizes from the marginals and energies, adds the entries that come out most wrong, and
    does so again until there are enough.

    Args:
        images: Files, folders, globs, arrays or tensors.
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
        overwrite: Also replace files that are not as statreg left them.
        workers: Local processes, or None for one per core.
        scheduler: The address of a Dask scheduler, to work there instead.
        device: Where to compute, such as "cuda"; by default the CPU. For a GPU, `workers=None`
            means 0.
        progress: Called with (what is being done, parts done, parts in all).

    Returns:
        The recipe, for `synthesize`, `compose` or a study.

    Raises:
        InputError: An image, the recipe or the guide is wrong, `top` is more than there is or less
            than what is always kept, or `output` cannot be written.

    Examples:
        >>> recipe = statreg.pursue("demo/exemplar.png", 70, {"terms": [{"family": "pixel.*"}]})
        >>> sum(len(term["select"]) for term in recipe["terms"])
        70
    """
    places, loaded = Workers.of(workers, scheduler, device), load_recipe(recipe)
    sources = named_images(images)
    exemplars = _exemplars(sources, Framing.of(grey, crop, None, None))
    path = None if output is None else Path(output)
    if path:
        claim_recipe(Writer(loaded.files, overwrite), path)
    first, *others = (pixels.shape for pixels in exemplars.values())
    layout = Layout.of(loaded, first)
    for shape in others:
        check_comparable(layout.terms, first, shape)
    entries, seed = layout.entries(~layout.always_zero()), whole_number("seed", seed, least=0)
    problem = pursuit_problem(layout, entries, top, exemplars, seed, guide)
    costed = CostedBlocks.of(layout.terms, first) if blocks else None
    problem = _in_blocks(problem, costed) if costed else problem
    state = path and path.with_suffix(".pursuit.safetensors")
    order, log = run_pursuit(problem, places, progress or (lambda *_: None), state)
    chosen = order[: problem.count]
    if costed:
        costed.warn_if_little_is_saved(chosen)
    terms = partial_terms(problem.candidates.terms, entries, first[0], chosen)
    files = (file_of(one.source) for one in sources if isinstance(one.source, Path))
    written = loaded.written(terms) | {"trained_on": fingerprints(map(file_digest, files))}
    if path and state:
        way = f", guided by {guide}" * bool(guide) + ", in whole blocks" * bool(blocks)
        what = f"{problem.count:,} entries of {loaded.public_name.removeprefix('recipe ')}"
        used = listing((name for name in exemplars if name not in log.skipped), 3)
        save_recipe(written, path, f"{what}, pursued on {used}{way}.")
        discard(state)
    return written


def _in_blocks(problem: PursuitProblem, blocks: CostedBlocks) -> PursuitProblem:
    """If the anchors' own blocks hold enough entries, it picks among those, one by one."""
    costs = blocks.beyond(np.flatnonzero(problem.anchors)).cost
    free = problem.allowed & (costs[blocks.block] == 0)
    if (free | problem.anchors).sum() >= problem.count:
        return replace(problem, allowed=free)
    return replace(problem, blocks=blocks)


def _exemplars(sources: Sequence[NamedImage], framing: Framing) -> dict[str, Floats]:
    """By name. A grey one among colour ones gets their channels."""
    named: dict[str, Tensor] = {}
    for one in sources:
        image = read_whole(one.source, framing, one.name).pixels.cpu().float()
        if not image.isfinite().all():
            raise InputError(f"{one.name}: it holds infinite values. Replace them.")
        if is_flat(image):
            raise InputError(
                f"{one.name}: it is of one colour, so no statistic can be wrong. Leave it out."
            )
        named[printable(one.name)] = image
    if len(counts := {image.shape[1] for image in named.values()} - {1}) > 1:
        raise InputError(
            f"some images have {min(counts)} channels and some {max(counts)}. Pursue them apart."
        )
    channels = max(counts, default=1)
    return {name: np.array(x[0].expand(channels, -1, -1).numpy()) for name, x in named.items()}
