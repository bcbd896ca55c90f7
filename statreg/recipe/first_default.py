"""Work that was begun under the first `default`, now `default_1`, goes on under that."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from statreg.recipe.loading import load_recipe
from statreg.recipe.model import Recipe
from statreg.recipe.omissions import Warn
from statreg.registry import installed


def under_first_default(recipe: Recipe, stored: Sequence[Mapping[str, Any]]) -> Recipe:
    """With what it inherits from `default` taken from `default_1`. They differ in the solver alone.

    Its own `steps` may happen to equal `default`'s. The `stored` solvers of earlier work tell.
    """
    usual_file, deep_file = (installed().recipes[n].resolve() for n in ("default", "default_deep"))
    if usual_file not in recipe.files or deep_file in recipe.files:
        return recipe
    now, first = load_recipe("default"), load_recipe("default_1")
    own, new = recipe.settings, now.settings
    inherited = {
        "mask_edges": True,
        "steps": own.steps == new.steps,
        "stages": _has_stages_of(now, recipe),
    }
    keys = {key: getattr(first.settings, key) for key in inherited if inherited[key]}
    usual = replace(recipe, settings=own.model_copy(update=keys))
    with_own_steps = replace(recipe, settings=own.model_copy(update=keys | {"steps": own.steps}))
    is_stored = [one.written([])["solver"] in stored for one in (usual, with_own_steps)]
    return with_own_steps if is_stored == [False, True] else usual


def recipe_to_resume(recipe: Recipe, earlier: Mapping[str, Any] | None, warn: Warn) -> Recipe:
    """`earlier` is the provenance of the run that is resumed, if any is."""
    stored = (earlier or {}).get("recipe", {}).get("solver")
    if stored in (None, recipe.written([])["solver"]):
        return recipe
    if (begun := under_first_default(recipe, [stored])).written([])["solver"] != stored:
        return recipe
    warn("this run began under the recipe that is now default_1, and goes on under that.")
    return begun


def _has_stages_of(parent: Recipe, heir: Recipe) -> bool:
    """But for their `terms`, which yield to the heir's."""
    own, other = (
        [s.model_dump(exclude={"terms"}) for s in r.settings.stages] for r in (heir, parent)
    )
    return own == other
