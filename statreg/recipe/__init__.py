"""Recipes: which families to match, by what distance, with what solver and operators."""

from statreg.recipe.listing import count, registered
from statreg.recipe.loading import (
    RecipeSource,
    describe_recipe,
    family_of,
    load_recipe,
    operator_of,
    with_pooling,
)
from statreg.recipe.model import Recipe, Term, Written
from statreg.recipe.omissions import Omission, Warn, once, sentences
from statreg.recipe.reading import parse_yaml, read_yaml
from statreg.recipe.solver_schema import OperatorSpec, SolverSpec, StageSpec
from statreg.recipe.spec import OneOrMore, Spec
from statreg.recipe.writing import RECIPE_SUFFIXES, save_recipe

__all__ = [
    "RECIPE_SUFFIXES",
    "Omission",
    "OneOrMore",
    "OperatorSpec",
    "Recipe",
    "RecipeSource",
    "SolverSpec",
    "Spec",
    "StageSpec",
    "Term",
    "Warn",
    "Written",
    "count",
    "describe_recipe",
    "family_of",
    "load_recipe",
    "once",
    "operator_of",
    "parse_yaml",
    "read_yaml",
    "registered",
    "save_recipe",
    "sentences",
    "with_pooling",
]
