"""Trials of `attribute --classes` on two classes of Gaussian fields, equal or slightly unequal.

Another checkout of statreg can run them too:
`python -m benchmarks.class_trials CASE TRIALS` prints the rates as JSON.
"""

import json
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import torch

import statreg
from benchmarks.compare_trials import planted, smooth
from statreg.attribution import report
from statreg.attribution.pipeline import rank_statistics
from statreg.attribution.results import Settings
from statreg.recipe import load_recipe
from statreg.runtime import Workers

_FAMILIES = ["ps.marginal", "ps.magnitude_mean", "ps.real", "ps.magnitude"]
_RECIPE = {"terms": [{"family": _FAMILIES, "params": {"scales": 2}}]}
_SIDE = 32

CASES = {
    "2 classes of 12": ((12, 12), 1.3),
    "2 classes of 30": ((30, 30), 0.9),
    "Classes of 10 and 40": ((10, 40), 1.1),
}
"""The sizes of the classes, and the strength of the planted difference."""


def rates(case: tuple[tuple[int, int], float], trials: int) -> dict[str, float]:
    """The truth that an interval should hold is the mean of all trials of its kind."""
    sizes, strength = case
    nulls = [_trial(sizes, 0, number) for number in range(trials)]
    found = [_trial(sizes, strength, number) for number in range(trials // 2)]
    summary_sentences = getattr(report, "summary_sentences", None) or report.answers  # a baseline's
    figures = {
        name: np.mean(
            ["are not shown to separate" not in next(summary_sentences(one)) for one in own]
        )
        for name, own in (("separate", nulls), ("power", found))
    }
    if hasattr(nulls[0].findings, "tested_groups"):
        tested = [[own for _, own in one.findings.tested_groups("family")] for one in nulls]
        figures["adds"] = np.mean([any(own.verdict.differs for own in row) for row in tested])
        figures["ranks"] = np.mean([any(own.ranks[0] > 1 for own in row) for row in tested])
        for name, estimates in _ESTIMATES.items():
            each = (_coverage([estimates(one.findings) for one in own]) for own in (nulls, found))
            figures[f"{name} coverage"] = min(each)
    return {name: float(value) for name, value in figures.items()}


_ESTIMATES: dict[str, Any] = {
    "accuracy": lambda findings: [findings.accuracy],
    "alone": lambda findings: [group.accuracy.alone for group in findings.groups],
    "adds": lambda findings: [group.accuracy.adds for group in findings.groups],
}


def _coverage(trials: list[list[Any]]) -> float:
    mean, low, high = np.transpose([[(e.mean, e.low, e.high) for e in row] for row in trials])
    truth = mean.mean(1, keepdims=True)
    return float(np.mean((low <= truth) & (truth <= high)))


@cache
def _loaded() -> Any:
    """Reading it for each image would take most of a trial's time."""
    return load_recipe(_RECIPE)


def _trial(sizes: tuple[int, int], strength: float, number: int) -> Any:
    draws = np.random.default_rng([number, strength > 0])
    first, second = (smooth(draws, size, _SIDE, 1, 8) for size in sizes)
    settings = Settings(classes=True, crop=_SIDE, crops=2, dimensions=8, seeds=1)
    without_map = mock.patch("statreg.attribution.embedding._umap", lambda x, _: x[:, :2])
    once = mock.patch("statreg.attribution.extraction.load_recipe", return_value=_loaded())
    with tempfile.TemporaryDirectory() as folder, without_map, once:
        for name, images in (("a", first), ("b", planted(second, 1, strength))):
            for index, image in enumerate(torch.tensor(images).float().split(1)):
                statreg.save_image(image, Path(folder, "images", name, f"{index}.npy"))
        images = Path(folder, "images")
        return rank_statistics(images, _RECIPE, Path(folder, "cache"), settings, Workers(0))


if __name__ == "__main__":
    print(json.dumps(rates(CASES[sys.argv[1]], int(sys.argv[2]))))
