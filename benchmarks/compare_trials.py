"""Trials of `compare` where nothing differs, and where a known difference is planted.

It uses only the public API, so that another checkout of statreg can run the same trials:
`python -m benchmarks.compare_trials CASE TRIALS` prints the rates as JSON.
"""

import json
import logging
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter

import statreg
from benchmarks import data

Draws = np.random.Generator
Images = NDArray[np.float64]
"""(images, channels, height, width)"""


@dataclass(frozen=True)
class Case:
    sides: Callable[[Draws], tuple[Images, Images]]
    recipe: Any
    strength: float
    """Of the planted difference: such that it is found about half of the time."""
    options: dict[str, Any] = field(default_factory=dict)


def white(draws: Draws, count: int, side: int, channels: int = 1) -> Images:
    return draws.normal(0.5, 0.1, (count, channels, side, side))


def smooth(draws: Draws, count: int, side: int, power: float = 1.5, flat: int = 64) -> Images:
    """Crops of Gaussian fields whose amplitude is 1/f^power, and flat below 1/`flat`."""
    frequencies = np.fft.fftfreq(2 * side)
    amplitude = np.hypot(frequencies[:, None], frequencies).clip(1 / flat) ** -power
    fields = np.fft.ifft2(np.fft.fft2(white(draws, count, 2 * side) - 0.5) * amplitude).real
    return 0.5 + fields[..., :side, :side] / np.sqrt(np.mean(amplitude**2))


def heavy(draws: Draws, count: int, side: int) -> Images:
    """Log-normal fields."""
    return np.exp(10 * (smooth(draws, count, side, 1, 16) - 0.5)) / 10


def varied(draws: Draws, count: int, side: int, spread: float) -> Images:
    """White noises whose variances differ by that share, and are the same on average."""
    variances = draws.gamma(spread**-2, spread**2, (count, 1, 1, 1))
    return 0.5 + (white(draws, count, side) - 0.5) * np.sqrt(variances)


def coloured(draws: Draws, count: int, side: int) -> Images:
    mixing = np.array([[0.8, 0.3, 0.1], [0.7, -0.2, 0.2], [0.5, 0.1, -0.4]])
    planes = smooth(draws, 3 * count, side, 1, 16).reshape(count, 3, side, side) - 0.5
    return 0.5 + np.einsum("cd,ndhw->nchw", mixing, planes)


def halves(draws: Draws) -> tuple[Images, Images]:
    """Of a random part of an even photograph, side by side or one above the other."""
    image = _photographs()[draws.integers(len(_photographs()))]
    image = image.swapaxes(2, 3) if draws.random() < 0.5 else image
    top, left = draws.integers(0, 33, 2)
    return image[..., top:, left:][..., :224, :112], image[..., top:, left + 112 :][..., :224, :112]


def of_one_class(draws: Draws, first: int, second: int) -> tuple[Images, Images]:
    chosen = _class()[draws.permutation(len(_class()))]
    return chosen[:first], chosen[first : first + second]


def both(make: Callable[..., Images], first: tuple[Any, ...], second: tuple[Any, ...] = ()) -> Any:
    return lambda draws: (make(draws, *first), make(draws, *(second or first)))


def copies(draws: Draws) -> tuple[Images, Images]:
    return white(draws, 1, 64).repeat(4, 0), white(draws, 1, 64).repeat(4, 0)


_DISC = np.hypot(*np.indices((128, 128)) - 63.5) < 60
_SPOT = np.hypot(*np.indices((96, 96)) - 47.5) < 28
_LOWPASS = {"terms": [{"family": "alpha.lowpass"}]}

CASES = {
    "2 white noises, 256 px, `gram`": Case(both(white, (1, 256)), "gram", 0.5),
    "2 white noises, 128 px, `ps`": Case(both(white, (1, 128)), "ps", 1),
    "2 white noises, 128 px, `alpha_s`": Case(both(white, (1, 128)), "alpha_s", 1),
    "2 white noises, 64 px, `alpha.lowpass`": Case(both(white, (1, 64)), _LOWPASS, 2),
    "2 white noises, 96 and 192 px, `ps`": Case(both(white, (1, 96), (1, 192)), "ps", 1.4),
    "2 crops of a 1/f^1.5 field, 256 px, `ps`": Case(both(smooth, (1, 256)), "ps", 1.2),
    "2 crops of a 1/f^1.5 field, 128 px, `gram`": Case(both(smooth, (1, 128)), "gram", 2.5),
    "2 log-normal fields, 128 px, `ps`": Case(both(heavy, (1, 128)), "ps", 4),
    "2 colour fields, 128 px, `ps`": Case(both(coloured, (1, 128)), "ps", 1.3),
    "2 fields under a disc mask, 128 px, `ps`": Case(
        both(smooth, (1, 128, 1, 16)), "ps", 2, {"mask": _DISC}
    ),
    "Halves of an even photograph, `gram`": Case(halves, "gram", 8),
    "Halves of an even photograph, `ps`": Case(halves, "ps", 8),
    "4 copies each of 2 white noises, 64 px, `gram`": Case(copies, "gram", 2),
    "4 and 4 white noises, 64 px, `gram`": Case(both(white, (4, 64)), "gram", 1.2),
    "8 and 8 white noises, 64 px, `ps`": Case(both(white, (8, 64)), "ps", 0.7),
    "5 and 20 white noises, 64 px, `ps`": Case(both(white, (5, 64), (20, 64)), "ps", 0.7),
    "2 and 40 white noises, 64 px, `ps`": Case(both(white, (2, 64), (40, 64)), "ps", 1),
    "1 and 30 white noises, 64 and 96 px, `ps`": Case(both(white, (1, 64), (30, 96)), "ps", 1.4),
    "4 and 16 white noises, 64 and 96 px, `gram`": Case(
        both(white, (4, 64), (16, 96)), "gram", 0.8
    ),
    "5 and 20 noises, the 5 more varied, `ps`": Case(
        both(varied, (5, 64, 0.2), (20, 64, 0.05)), "ps", 2
    ),
    "2 and 40 noises, the 2 more varied, `ps`": Case(
        both(varied, (2, 64, 0.2), (40, 64, 0.05)), "ps", 2
    ),
    "5 and 5 noises, one side more varied, `ps`": Case(
        both(varied, (5, 64, 0.2), (5, 64, 0.05)), "ps", 2
    ),
    "6 and 12 log-normal fields, 64 px, `ps`": Case(both(heavy, (6, 64), (12, 64)), "ps", 2.5),
    "6 and 6 colour fields, 64 px, `ps`": Case(both(coloured, (6, 64)), "ps", 1),
    "6 and 6 fields under a disc mask, 64 px, `ps`": Case(
        both(smooth, (6, 64, 1, 16)), "ps", 1.6, {"mask": _DISC[::2, ::2]}
    ),
    "8 and 8 fields, inside and outside a disc, 96 px, `ps`": Case(
        both(smooth, (8, 96, 1, 16)), "ps", 2, {"mask": (_SPOT, ~_SPOT)}
    ),
    "4 and 16 photographs of one class, 64 px, `ps`": Case(
        lambda draws: of_one_class(draws, 4, 16), "ps", 40
    ),
}


def planted(images: Images, kind: int, strength: float) -> Images:
    """With more contrast, more blur, a slight ghost to the side, or a skewed histogram."""
    mean, deviation = images.mean((2, 3), keepdims=True), images.std()
    x = images - mean
    changes = [
        0.05 * x,
        0.06 * (uniform_filter(x, (1, 1, 3, 3), mode="reflect") - x),
        0.05 * np.concatenate([x[..., :1], x[..., :-1]], axis=3),
        0.025 * deviation * (np.tanh(x / deviation / 3) ** 2 * 9 - 1),
    ]
    return np.add(images, strength * changes[kind])


def rates(case: Case, trials: int) -> dict[str, float]:
    """The shares of trials with each kind of false alarm; and of half as many with a planted
    difference, the share in which it is found."""
    nulls, found = ([trial(case, n, t) for n in range(trials // (1 + t))] for t in (0, 1))
    figures = {by: np.mean([differs(one, by) for one in nulls]) for by in ("level", "orientation")}
    figures |= {
        "family": np.mean([differs(one) for one in nulls]),
        "entry": np.mean([flagged(one) for one in nulls]),
        "power": np.mean([differs(one) for one in found]),
        "entry power": np.mean([flagged(one) for one in found]),
    }
    if "at_most" in found[0].summary:
        figures["coverage"] = np.mean([_coverage(found[kind::4]) for kind in range(4)])
    return {name: float(value) for name, value in figures.items()}


def trial(case: Case, number: int, times: int) -> Any:
    """With so many times the case's planted difference."""
    a, b = case.sides(np.random.default_rng([number, times]))
    b = planted(b, number % 4, times * case.strength) if times else b
    return statreg.compare(*(torch.tensor(x).float() for x in (a, b)), case.recipe, **case.options)


def differs(found: Any, by: str = "family") -> bool:
    return bool(found.summary["differs"][found.summary["by"] == by].any())


def flagged(found: Any) -> float:
    return float(found["flagged"].sum() / max(np.isfinite(found["p"]).sum(), 1))


def _coverage(trials: list[Any]) -> float:
    """How often a family's bound is over its true difference, which is the mean of all trials."""
    truth, held = np.mean([one["difference"] for one in trials], axis=0), []
    for one in trials:
        for row in (row for row in one.summary.rows() if row["by"] == "family"):
            if (own := (one["family"] == row["group"]) & np.isfinite(one["p"])).any():
                held.append(row["at_most"] >= np.sqrt(np.mean(truth[own] ** 2)))
    return float(np.mean(held or [np.nan]))


def _grey(file: Any) -> Images:
    return np.asarray(statreg.load_image(file).mean(1, keepdim=True), float)


@cache
def _photographs() -> list[Images]:
    return [_grey(file) for file in data.even_photographs()]


@cache
def _class() -> Images:
    return np.concatenate([_grey(file)[..., 64:128, 64:128] for file in data.one_class()])


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print(json.dumps(rates(CASES[sys.argv[1]], int(sys.argv[2]))))
