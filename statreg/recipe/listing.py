"""What there is to write a recipe with, and how many statistics one comes to."""

from pathlib import Path
from typing import Any

from statreg.errors import InputError
from statreg.images import checked_size
from statreg.protocol import Family, Pooling
from statreg.recipe.loading import RecipeSource, describe_recipe, load_recipe
from statreg.recipe.registry.catalogue import Catalogue, description_of
from statreg.recipe.registry.discovery import installed
from statreg.recipe.registry.parameters import construct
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


def families() -> list[str]:
    """List the families that recipes can name.

    Returns:
        Their names, sorted.
    """
    return installed().families.names()


def family(name: str, /, **parameters: Any) -> Family:
    """Make a family, to measure images with it directly.

    Args:
        name: One of `families()`.
        parameters: The family's own.

    Returns:
        The family.

    Raises:
        InputError: The name or a parameter is unknown, or a value is out of range.

    Examples:
        >>> family = statreg.family("gram.sub_Xori", levels=3)
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> family.compute(x).shape == (1, family.count(x.shape[1:]))
        True
    """
    return construct(installed().families[name], parameters)


def pooling(name: str, /, **parameters: Any) -> Pooling:
    """Make a pooling, to look at its windows or to give it to `pooled`.

    Args:
        name: Such as "log_polar" or "grid".
        parameters: The pooling's own.

    Returns:
        The pooling.

    Raises:
        InputError: The name or a parameter is unknown, or a value is out of range.

    Examples:
        >>> statreg.pooling("grid", spacing=32).windows((64, 96)).shape
        torch.Size([6, 64, 96])
    """
    return construct(installed().poolings[name], parameters)
