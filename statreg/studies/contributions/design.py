"""The study that sets a recipe without each family against the recipe with it."""

import glob
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any, Self

from statreg.errors import InputError
from statreg.recipe import Written, installed, load_recipe

Source = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Design:
    """A family that the recipe lacks is added to it, and one that it has is taken out."""

    name: str
    """Of the recipe."""
    whole: Written
    """The recipe with all of the families."""
    families: list[str]
    added: list[str]

    @classmethod
    def of(cls, patterns: Sequence[str], to: Source, settings: Written) -> Self:
        """`settings` are keys of the terms that are added."""
        recipe, families = load_recipe(to), installed().families.matching(patterns)
        if not families:
            raise InputError("there is no family. Name at least one.")
        present = {term.family.name for own in recipe.unselected.values() for term in own}
        if settings and (kept := [name for name in families if name in present]):
            raise InputError(
                f"{recipe.name} has {kept[0]} already, with a weight and parameters of its own. "
                "Leave those out, or change them in the recipe."
            )
        if len(present) == 1 and present <= set(families):
            raise InputError(
                f"{recipe.name} has only {min(present)}, so nothing is left without it. Give a "
                "recipe of other families."
            )
        added = [name for name in families if name not in present]
        if added and not recipe.solver.takes_any_family:
            raise InputError(
                f"the solver {recipe.solver.name} of {recipe.name} cannot take another family. "
                "Give a recipe with a solver that can, such as lbfgs."
            )
        terms = [{"family": glob.escape(name), **settings} for name in added]
        if isinstance(to, Mapping):
            return cls(
                "the recipe", {**to, "terms": [*to.get("terms", []), *terms]}, families, added
            )
        whole = {"extends": os.fspath(to), "terms": terms}
        return cls(recipe.public_name.removeprefix("recipe "), whole, families, added)

    def pair(self, family: str) -> tuple[str, str]:
        """The names of its conditions: without it, and with it."""
        if family in self.added:
            return self.name, f"with {family}"
        return f"without {family}", self.name

    def conditions(self) -> list[Written]:
        dropped = {self.name: self.added}
        for family in self.families:
            without, including = self.pair(family)
            dropped[without] = list(dict.fromkeys([*self.added, family]))
            dropped[including] = [name for name in self.added if name != family]
        return [
            {"name": name, **({"drop": list(map(glob.escape, own))} if own else {})}
            for name, own in dropped.items()
        ]
