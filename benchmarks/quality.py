"""Scores of whole syntheses, beside published ones and their targets."""

import time
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

import statreg
from benchmarks import data
from benchmarks.rows import Rows, verdict
from benchmarks.timing import UNIT, time_in_turn

# recipe: (the most `moments`, the most `copied`)
MODELS = {"alpha_c_reduced": (0.150, 0.10), "ps": (0.208, 0.10), "ps_projection": (0.208, 0.10)}
UNTARGETED = ("gotex_patch", "resnet")
SCORES = "moments", "dino", "copied", "layout"
PEERS = {
    "published": {
        "VGG-19, as published": ".vgg19.jpg",
        "Random filters, as published": ".random-filters.jpg",
        "Portilla-Simoncelli, C++": ".ps-ipol.png",
    },
    "human": {"VGG-19 to conv4": ".conv4.png"},
}
_DRAWN = "banded", "chequered"


def quality(rounds: int) -> Rows:
    """The default recipes beside published syntheses"""
    yield "Exemplars", "Synthesis", *(f"`{name}`" for name in SCORES)
    for name, paths in data.quality_sets().items():
        exemplars = [statreg.load_image(path) for path in paths]
        for title, suffix in PEERS.get(name, {}).items():
            files = [path.with_name(path.name.partition(".")[0] + suffix) for path in paths]
            yield name, title, *_cells(_scores(exemplars, map(statreg.load_image, files)))
        drawn = np.array([path.name.startswith(_DRAWN) for path in paths])
        for recipe in ("default", "default_deep"):
            scores = _scores(exemplars, (_kept_synthesis(path, name, recipe) for path in paths))
            yield name, f"`{recipe}`", *_cells(scores)
            if drawn.any():
                yield (
                    f"{name}, without stripes and chequers",
                    f"`{recipe}`",
                    *_cells(scores[~drawn]),
                )


def _kept_synthesis(exemplar: Path, name: str, recipe: str) -> Tensor:
    """It is kept as a file, to be looked at."""
    if not (file := data.OUTPUT / "quality" / name / recipe / exemplar.name).exists():
        statreg.save_image(statreg.synthesize(statreg.load_image(exemplar), recipe).image, file)
    return statreg.load_image(file)


def models(rounds: int) -> Rows:
    """The papers' models on the published exemplars"""
    exemplars = [statreg.load_image(path) for path in data.quality_exemplars()]
    yield "Recipe", "`moments`", "`copied`", "Seconds", "Y", "Target", ""
    for recipe in [*MODELS, *UNTARGETED]:
        before = time_in_turn([UNIT], rounds)[UNIT].seconds
        images, longest = _syntheses(exemplars, recipe)
        unit = (before + time_in_turn([UNIT], rounds)[UNIT].seconds) / 2
        means = _scores(exemplars, images, ("moments", "copied")).mean(0)
        row = (
            f"`{recipe}`",
            f"{means[0]:.3f}",
            f"{means[1]:.2f}",
            f"{longest:.0f}",
            f"{longest / unit:.0f}",
        )
        if recipe in UNTARGETED or data.textures() is None:  # Targets are for those exemplars.
            yield *row, "", ""
        else:
            most = MODELS[recipe]
            yield *row, f"≤ {most[0]:.3f}, ≤ {most[1]:.2f}", verdict(*(means <= most))


def _syntheses(exemplars: list[Tensor], recipe: str) -> tuple[list[Tensor], float]:
    """And the longest time, once the kernels are loaded."""
    statreg.synthesize(exemplars[0], recipe, steps=2)
    images, longest = [], 0.0
    for exemplar in exemplars:
        started = time.perf_counter()
        images.append(statreg.synthesize(exemplar, recipe).image)
        longest = max(longest, time.perf_counter() - started)
    return images, longest


def _scores(
    exemplars: list[Tensor], images: Iterable[Tensor], names: Sequence[str] = SCORES
) -> NDArray[np.float64]:
    """(images, scores)"""
    pairs = zip(exemplars, images, strict=True)
    return np.array([[statreg.score(name, *pair) for name in names] for pair in pairs])


def _cells(scores: NDArray[np.float64]) -> list[str]:
    return [f"{mean:.{digits}f}" for mean, digits in zip(scores.mean(0), (3, 3, 2, 2), strict=True)]
