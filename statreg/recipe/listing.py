"""What there is to write a recipe with, and how many statistics one comes to."""

from pathlib import Path
from typing import Any

from statreg.errors import InputError
from statreg.protocol.images import checked_size
from statreg.recipe.loading import RecipeSource, describe_recipe, load_recipe
from statreg.registry import installed
from statreg.registry.catalogue import Catalogue, description_of
from statreg.storage import Table, table_of


def registered() -> Table:
    """List every family, distance, solver, operator, pooling, score and recipe.

    Returns:
        The columns `kind`, `name`, `source` (its plugin) and `description`.
    """
    return table_of(
        {
            "kind": catalogue.kind,
            "name": offer.name,
            "source": offer.owner,
            "description": _description(catalogue, offer.name),
        }
        for catalogue in installed().catalogues
        for offer in catalogue.offers()
    )


def count(recipe: RecipeSource, size: tuple[int, int] = (256, 256)) -> dict[str, dict[str, int]]:
    """Count a recipe's statistics, as `statreg count` does.

    Args:
        recipe: A name, a path or a dict.
        size: (height, width) of the image.

    Returns:
        {"grey" or "colour": {term name: entries}}, for the kinds of image that it can take.

    Raises:
        InputError: The recipe is wrong, or takes no image of this size.

    Examples:
        >>> sum(statreg.count("gram")["colour"].values())
        28929
    """
    return load_recipe(recipe).counts(checked_size(size))


def _description(catalogue: Catalogue[Any], name: str) -> str:
    try:
        if isinstance(item := catalogue[name], Path):
            return describe_recipe(item)
    except InputError as error:
        return f"BROKEN: {error}"
    return description_of(item)
