"""Recipes: which families to match, by what distance, with what solver."""

from statreg.recipe.loading import RecipeSource, describe_recipe, family_of, load_recipe
from statreg.recipe.model import Recipe, Term
from statreg.recipe.reading import parse_yaml, read_yaml
from statreg.recipe.schema import OneOrMore, Spec

__all__ = [
    "OneOrMore",
    "Recipe",
    "RecipeSource",
    "Spec",
    "Term",
    "describe_recipe",
    "family_of",
    "load_recipe",
    "parse_yaml",
    "read_yaml",
]
