"""Recipes: which families to match, by what distance, with what solver."""

from statreg.recipe.loading import RecipeSource, describe_recipe, load_recipe
from statreg.recipe.model import Recipe, Term

__all__ = ["Recipe", "RecipeSource", "Term", "describe_recipe", "load_recipe"]
