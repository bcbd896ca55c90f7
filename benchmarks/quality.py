"""Scores of whole syntheses, beside published ones and their targets."""

import statistics
import time
from functools import partial

from torch import Tensor

import statreg
from benchmarks import baselines, data
from benchmarks.rows import Rows, verdict
from benchmarks.timing import UNIT, time_in_turn

# recipe: (the most distance, the most copying, the most time in Y)
QUALITY = {
    "default": (0.125, 0.10, 450),
    "alpha_c_reduced": (0.150, 0.10, None),
    "ps": (0.208, 0.10, None),
    "ps_projection": (0.208, 0.10, None),
}
UNTARGETED = ("gotex_patch", "resnet")
PEERS = {
    "VGG-19 Gram, as published": ".vgg19.jpg",
    "random filters, as published": ".random-filters.jpg",
    "Portilla-Simoncelli, C++": ".ps-ipol.png",
}
_MORE_STEPS = 640
_SCORES = (
    partial(statreg.score, "moments"),
    partial(statreg.score, "moments", network="resnet18.a1_in1k"),
    partial(statreg.score, "copied"),
)
_HEADER = "Distance", "By ResNet-18", "Copied"


def quality(rounds: int) -> Rows:
    """`default` beside published syntheses"""
    paths = data.quality_exemplars()
    exemplars, blank = [statreg.load_image(path) for path in paths], [""] * 4
    yield f"Synthesis of {len(paths)} exemplars", *_HEADER, "Seconds", "Y", "Target", ""
    for title, suffix in PEERS.items():
        if all(path.with_suffix(suffix).exists() for path in paths):
            images = [statreg.load_image(path.with_suffix(suffix)) for path in paths]
            yield title, *_cells(_means(exemplars, images)), *blank
    noises = [baselines.phase_randomized(x) for x in exemplars]
    yield "phase-randomized noise", *_cells(_means(exemplars, noises)), *blank
    yield _against_target(exemplars, "default", rounds)
    images, longest = _syntheses(exemplars, "default", _MORE_STEPS)
    cells = *_cells(_means(exemplars, images)), f"{longest:.0f}"
    yield f"`default`, {_MORE_STEPS} steps", *cells, *blank[1:]


def models(rounds: int) -> Rows:
    """The papers' models on the same exemplars"""
    exemplars = [statreg.load_image(path) for path in data.quality_exemplars()]
    yield "Recipe", "Distance", "Copied", "Seconds", "Y", "Target", ""
    for recipe in [*QUALITY, *UNTARGETED][1:]:
        title, distance, _, *rest = _against_target(exemplars, recipe, rounds)
        yield title, distance, *rest


def _against_target(exemplars: list[Tensor], recipe: str, rounds: int) -> tuple[str, ...]:
    before = time_in_turn([UNIT], rounds)[UNIT].seconds
    images, longest = _syntheses(exemplars, recipe)
    unit = (before + time_in_turn([UNIT], rounds)[UNIT].seconds) / 2
    distance, _, copied = means = _means(exemplars, images)
    row = f"`{recipe}`", *_cells(means), f"{longest:.0f}", f"{longest / unit:.0f}"
    if recipe in UNTARGETED or data.textures() is None:  # Targets are for those exemplars.
        return *row, "", ""
    most_distance, most_copied, most_time = QUALITY[recipe]
    return (
        *row,
        f"≤ {most_distance:.3f}, ≤ {most_copied:.2f}" + f", ≤ {most_time} Y" * bool(most_time),
        verdict(
            distance <= most_distance,
            copied <= most_copied,
            not most_time or longest <= most_time * unit,
        ),
    )


def untuned(rounds: int) -> Rows:
    """`default` on textures of 256 px that it was not tuned on"""
    yield "Exemplar", *_HEADER, "Distance of phase-randomized noise"
    for colours, kind in ((3, "colour"), (1, "grey")):
        for path in data.untuned_exemplars(colours):
            exemplars = [statreg.load_image(path)]
            images = [statreg.synthesize(exemplars[0]).image]
            noise = _SCORES[0](exemplars[0], baselines.phase_randomized(exemplars[0]))
            cells = *_cells(_means(exemplars, images)), f"{noise:.3f}"
            yield f"{path.stem}, {kind}", *cells


def _syntheses(
    exemplars: list[Tensor], recipe: str, steps: int | None = None
) -> tuple[list[Tensor], float]:
    """And the longest time, once the kernels are loaded."""
    statreg.synthesize(exemplars[0], recipe, steps=2)
    images, longest = [], 0.0
    for exemplar in exemplars:
        started = time.perf_counter()
        images.append(statreg.synthesize(exemplar, recipe, steps=steps).image)
        longest = max(longest, time.perf_counter() - started)
    return images, longest


def _means(exemplars: list[Tensor], images: list[Tensor]) -> list[float]:
    return [statistics.mean(map(score, exemplars, images)) for score in _SCORES]


def _cells(means: list[float]) -> list[str]:
    return [f"{mean:.{digits}f}" for mean, digits in zip(means, (3, 3, 2), strict=True)]
