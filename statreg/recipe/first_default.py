"""Work that was begun under the first `default`, now `default_1`, goes on under that."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from statreg.recipe.loading import load_recipe
from statreg.recipe.model import Recipe


def as_begun(recipe: Recipe, begun: Mapping[str, Any]) -> Recipe:
    """`begun` is the written recipe of stored work. The two defaults differ in their solver alone.

    What the recipe inherits from `default` is taken from `default_1`, if the stored one has that.
    """
    now, first = load_recipe("default"), load_recipe("default_1")
    if now.files[0] not in recipe.files:
        return recipe
    own, new, old = (one.written([])["solver"] for one in (recipe, now, first))
    stored = begun.get("solver", {})
    keys = [key for key in new if own.get(key) == new[key] != stored.get(key) == old.get(key)]
    if not keys or stored.get("mask_edges") or ("stages" in own) != ("stages" in stored):
        return recipe
    taken = {key: getattr(first.settings, key) for key in keys}
    return replace(recipe, settings=recipe.settings.model_copy(update=taken))
