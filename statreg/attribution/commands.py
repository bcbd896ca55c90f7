"""`attribute` and `prune`: from a folder of images to a ranking on disk, and on to a recipe."""

from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, get_args

import torch

from statreg.attribution.pipeline import rank_statistics
from statreg.attribution.pruning import Order, Pruning
from statreg.attribution.report import attribution_part
from statreg.attribution.results import PURSUIT, Findings, Settings
from statreg.attribution.storage import (
    FILE_NAMES,
    attribution_file,
    attribution_folder,
    claim_layer,
    load_attribution,
    save_attribution,
    save_layer,
)
from statreg.attribution.tables import Ranking, ranking_of
from statreg.errors import InputError, located, unknown_name
from statreg.recipe import (
    Recipe,
    RecipeSource,
    claim_recipe,
    fingerprints,
    is_generated,
    load_recipe,
    save_recipe,
)
from statreg.runtime import TaskProgress, Workers
from statreg.storage import REPORT, Writer, check_folder, files_under, save_report, together


def attribute(
    folder: str | PathLike[str],
    output: str | PathLike[str],
    recipe: RecipeSource = "gram",
    *,
    workers: int | None = 0,
    scheduler: str | None = None,
    device: str | torch.device | None = None,
    cache: str | PathLike[str] | None = None,
    progress: TaskProgress | None = None,
    overwrite: bool = False,
    **settings: Any,
) -> Ranking:
    """Rank a recipe's statistics by how well they tell textures apart, and by what synthesis needs.

    Args:
        folder: Of images, at any depth.
        output: A folder for the ranking, its tables and its report.
        recipe: A name, a path or a dict.
        workers: Local processes, or None for one per core.
        scheduler: The address of a Dask scheduler, to work there instead.
        device: Where to compute, such as "cuda"; by default the CPU. For a GPU, `workers=None`
            means 0.
        cache: A folder for the crops' statistics; by default `cache` in `output`.
        progress: Called with (what is being done, parts done, parts in all).
        overwrite: Also replace files that are not as statreg left them.
        settings: `crop` (a side, 128), `crops` (of each image, 4), `resize` (first scale each
            image down until its longer side has so many pixels), `held_out` (a share, 0.25),
            `dimensions` (100), `epochs` (10), `seeds` (3), `seed` (0), `grey`, `by` (a list of
            the labels' attributes to rank by as well), `classes` (subfolders are classes, which the
            statistics should separate), `pursuit` (also rank so many entries by what a synthesis
            needs), `pursuit_images` (32) and `guide` (a score that the pursuit is to lower).

    Returns:
        {term: its Shapley value}, the best first. It also has the `accuracy` and the tables.

    Raises:
        InputError: A setting or the recipe is wrong, too few images are usable, or `output` holds
            files that would be replaced.

    Examples:
        >>> recipe = {"terms": [{"family": "pixel.*"}]}
        >>> sorted(statreg.attribute("demo/textures", "pixels", recipe, crop=32, seeds=1))
        ['pixel.histogram', 'pixel.spectrum']
    """
    chosen, places = Settings.parse(settings), Workers.of(workers, scheduler, device)
    loaded, folder, output = load_recipe(recipe), Path(folder), Path(output)
    cache, tally = Path(cache or output / "cache"), progress or (lambda *_: None)
    _check_apart(output, cache, folder, loaded)
    results = attribution_folder(output, Writer(loaded.files, overwrite), chosen.classes)
    with results.claimed():
        check_folder(cache)
        own = [output / name for name in (*FILE_NAMES, REPORT)]
        found = rank_statistics(folder, loaded, cache, chosen, places, tally, without=own)
        with results.writing():
            save_attribution(found, output)
        tally("drawing the report", 0, 1)
        title = f"Attribution: {found.findings.recipe}"
        save_report(results, title, lambda page: {"attribution": attribution_part(found, page)})
        results.remove_stale()
    return ranking_of(found)


def _check_apart(output: Path, cache: Path, images: Path, recipe: Recipe) -> None:
    files_under(images)
    for place in (output, cache):
        if place.resolve() == images.resolve():
            raise InputError(f"{place}: this is the folder of images. Choose another place.")
    read = {file.resolve() for file in recipe.files}
    if read & {output.resolve(), (output / FILE_NAMES[0]).resolve()}:
        raise InputError(f"{output}: the recipe reads this attribution. Choose another place.")


def prune(
    source: str | PathLike[str],
    top: int | str | None = None,
    *,
    families: int | None = None,
    code: bool = False,
    order: Order = "top",
    ranking: str | None = None,
    plain: bool = False,
    blocks: bool = False,
    seed: int = 0,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Make a recipe of the statistics that an attribution ranks highest.

    Say what to keep with one of `top`, `families` and `code`.

    Args:
        source: The folder that `attribute` wrote.
        top: So many entries, or a share of them such as "10%".
        families: So many whole families, and the marginals and energies of the others.
        code: Match the code that the attribution learned.
        order: Take the "top", the "bottom", or a "random" set, which is the fair control.
        ranking: "pursuit", "greedy", "shapley", "weight" or "plain_weight". Entries go by the
            pursuit if there is one that reaches so far, or else by "greedy"; families by "shapley".
        plain: Choose as the paper does: by `plain_weight`, with no place kept for energies.
        blocks: Take the `top` entries in whole blocks, so that their families can skip work.
        seed: Of a random order.
        output: A .yaml file to write it to as well. A code's layer is copied beside it.
        overwrite: Also replace files that are not as statreg left them.

    Returns:
        The recipe, for `synthesize`, `compose` or a study.

    Raises:
        InputError: The attribution cannot be read, a family's code has changed since, the choice is
            wrong or more than there is, or `output` cannot be written.

    Examples:
        >>> recipe = statreg.prune("demo/attribution", "50%")
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> statreg.synthesize(x, recipe, steps=2).steps
        2
    """
    if order not in get_args(Order):
        raise unknown_name("order", str(order), get_args(Order))
    if (top is not None) + (families is not None) + bool(code) != 1:
        raise InputError(
            "say what to keep, with one of top, families and code.",
            options=["top", "families", "code"],
        )
    if code and (ranking or order != "top"):
        raise InputError("the code keeps no ranked entries. Leave the order and the ranking out.")
    if blocks and top is None:
        raise InputError("blocks are of entries. Say how many to keep, with top.", options=["top"])
    attribution, layer = load_attribution(Path(source)), attribution_file(Path(source))
    if output is not None and _is_ranked_recipe(Path(output), attribution.findings):
        raise InputError(f"{output}: this is the recipe that was ranked. Choose another name.")
    if output is not None:
        claim_recipe(writer := Writer([layer], overwrite), Path(output))
        if code:
            claim_layer(writer, layer_beside(Path(output)))
    with located(str(source)):
        attribution.findings.check_code()
    pruning = Pruning(attribution, order, ranking, plain, seed, bool(blocks))
    if top is not None:
        recipe, what = pruning.entries(top), f"The {order} {pruning.count(top):,} entries"
        if blocks:
            pruning.costs.warn_if_little_is_saved(pruning.chosen(top))
    elif families is not None:
        recipe, what = pruning.families(families), f"The {order} {families} of the families"
    else:
        recipe, what = pruning.code(str(layer.resolve())), "The learned code"
    training = {"trained_on": fingerprints(attribution.findings.training.values())}
    recipe = recipe | training
    if output is None:
        return recipe
    if top is not None and pruning.ranking_for(top) == PURSUIT:
        ranking = PURSUIT
    way = f", by {ranking}" * bool(ranking) + ", in whole blocks" * bool(blocks)
    way += ", chosen plainly" * plain + f", with seed {seed}" * (order == "random")
    written = recipe
    with together():
        if code:  # The file takes its layer along, so that the two can outlive the folder.
            save_layer(attribution, copy := layer_beside(Path(output)))
            written = pruning.code(copy.name) | training
        save_recipe(written, Path(output), f"{what} of {attribution.findings.recipe}{way}.")
    return recipe


def _is_ranked_recipe(path: Path, findings: Findings) -> bool:
    """By its place, or since it may have moved, by its terms."""
    if not path.is_file():
        return False
    names = findings.recipe, *findings.recipe_files
    if path.resolve() in (Path(name).resolve() for name in names):
        return True
    with suppress(InputError):
        terms = [term.written() for term in load_recipe(path).terms(findings.shape)]
        return terms == [term.original for term in findings.terms] and not is_generated(path)
    return False


def layer_beside(recipe: Path) -> Path:
    return recipe.with_suffix(".code.safetensors")
