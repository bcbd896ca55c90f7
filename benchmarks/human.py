"""How well each score agrees with people, on the data of Wallis et al. (2017)."""

import csv
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.stats import spearmanr
from torch import Tensor

import statreg
from benchmarks import data
from benchmarks.rows import Rows, verdict
from statreg.recipe import construct, installed
from statreg.synthesis import figure_of, scorer_of

LEAST = {"dino": 0.85}
_RECIPES = "default", "alpha_i", "gram", "ps"


class Agreement(NamedTuple):
    """Rank correlations with how often observers told a synthesis from its original."""

    overall: float
    within: float
    """The mean over textures."""
    lowest: float
    """Of any texture."""


def human(rounds: int) -> Rows:
    """Rank correlations of the scores with people's accuracy in telling a synthesis apart"""
    yield "Score", "All pairs", "Within textures", "Worst texture", "Target", ""
    if not (folder := data.outside("human")):
        return
    for name in [*installed().scores.names(), *(f"error of {recipe}" for recipe in _RECIPES)]:
        try:
            found = agreement(folder, name)
        except statreg.InputError as error:
            yield f"`{name}`", f"not measured: {str(error).partition('. ')[0]}", "", "", "", ""
            continue
        least = LEAST.get(name)
        target = (f"≥ {least}", verdict(found.within >= least)) if least else ("", "")
        yield f"`{name}`", *(f"{figure:.2f}" for figure in found), *target


def agreement(folder: Path, name: str) -> Agreement:
    with (folder / "accuracy.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    textures = []
    for texture in dict.fromkeys(row["texture"] for row in rows):
        judge = _scorer(name, statreg.load_image(folder / f"{texture}.original.png"))
        own = {row["model"]: float(row["accuracy"]) for row in rows if row["texture"] == texture}
        images = (statreg.load_image(folder / f"{texture}.{model}.png") for model in own)
        textures.append([list(map(judge, images)), list(own.values())])
    within = [_correlation(*pair) for pair in textures]
    return Agreement(_correlation(*np.hstack(textures)), float(np.mean(within)), min(within))


def _scorer(name: str, exemplar: Tensor) -> Callable[[Tensor], float]:
    if name.startswith("error of "):
        loss = statreg.compose(name.removeprefix("error of "), exemplar)
        return lambda image: float(np.linalg.norm(list(loss.errors(image).values())))
    return partial(figure_of, scorer_of(construct(installed().scores[name], {}), exemplar))


def _correlation(figures: list[float], accuracies: list[float]) -> float:
    """A score that is the same for all says nothing."""
    return float(spearmanr(figures, accuracies).statistic) if np.ptp(figures) else 0.0
