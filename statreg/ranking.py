"""Attribution and pruning as a user runs them: from a folder of images to a folder of results."""

from os import PathLike
from pathlib import Path
from typing import Any, get_args

from statreg import attribution, files
from statreg.attribution.pruning import Order
from statreg.attribution.results import FAMILY
from statreg.attribution.storage import FILE_NAMES
from statreg.errors import InputError, unknown_name
from statreg.recipe import RecipeSource, load_recipe
from statreg.storage import check_folder
from statreg.workers import Tally, Workers

REPORT = "report.html"


def attribute(
    folder: str | PathLike[str],
    output: str | PathLike[str],
    recipe: RecipeSource = "gram",
    *,
    workers: int = 0,
    **settings: Any,
) -> dict[str, float]:
    """Rank a recipe's statistics on a folder of images, as `statreg attribute` does.

    Args:
        output: A folder for the ranking, its tables and its report.
        workers: Local processes. With any, a script needs `if __name__ == "__main__":`.
        settings: The command's other options, such as `crop=64` or `by=["level"]`.

    Returns:
        {term: its Shapley value}, the best first.
    """
    chosen = attribution.Settings.parse(settings)
    found = rank_folder(Path(folder), Path(output), recipe, None, chosen, Workers(workers))
    groups = found.findings.ranked_groups(FAMILY, "shapley")
    return {group.name: group.total("shapley") for group in groups}


def prune(
    source: str | PathLike[str], top: int | str, *, order: Order = "top", seed: int = 0
) -> dict[str, Any]:
    """The recipe that `statreg prune --top` writes, from the folder of an attribution."""
    if order not in get_args(Order):
        raise unknown_name("order", str(order), get_args(Order))
    ranked = attribution.load_attribution(Path(source))
    return attribution.Pruning(ranked, order, seed=seed).entries(top)


def rank_folder(
    folder: Path,
    output: Path,
    recipe: RecipeSource,
    cache: Path | None,
    settings: attribution.Settings,
    workers: Workers,
    tally: Tally = lambda *_: None,
) -> attribution.Attribution:
    loaded, cache = load_recipe(recipe), cache or output / "cache"
    files.files_under(folder)
    for place in (output, cache):
        if place.resolve() == folder.resolve():
            raise InputError(f"{place}: this is the folder of images. Choose another place.")
    read = {file.resolve() for file in loaded.files}
    if read & {output.resolve(), (output / FILE_NAMES[0]).resolve()}:
        raise InputError(f"{output}: the recipe reads this attribution. Choose another place.")
    check_folder(output, own := [*FILE_NAMES, REPORT])
    check_folder(cache)
    without = [output / name for name in own]
    found = attribution.attribute(folder, loaded, cache, settings, workers, tally, without)
    attribution.save_attribution(found, output)
    tally("drawing the report", 0, 1)
    from statreg.report import save_report

    save_report(output / REPORT, found)
    return found
