"""What a paired loss costs beside a loss with one fixed exemplar."""

import time
from collections.abc import Callable

import torch

import statreg
from benchmarks import data
from benchmarks.rows import Rows


def paired(rounds: int) -> Rows:
    """A paired loss"""
    yield "Recipe", "16 images, ms", "16 pairs, ms", "Ratio"
    for recipe, colours in (("gram", 1), ("gram", 3), ("ps", 1), ("ps", 3), ("alpha_s", 1)):
        fixed, pairs = _seconds(recipe, colours, rounds)
        name = f"`{recipe}`, {'grey' if colours == 1 else 'colour'}"
        yield name, f"{1e3 * fixed:.0f}", f"{1e3 * pairs:.0f}", f"{pairs / fixed:.2f}"


def _seconds(recipe: str, colours: int, rounds: int) -> list[float]:
    image = statreg.load_image(data.speed_exemplar(colours))
    targets = torch.cat([image[..., n : n + 128, n : n + 128] for n in range(0, 128, 8)])
    images = targets.mT.contiguous().requires_grad_()
    fixed, pairs = statreg.compose(recipe, targets[:1]), statreg.PairedLoss(recipe)
    turns = [
        [_timed(lambda: fixed(images)), _timed(lambda: pairs(images, targets))]
        for _ in range(rounds)
    ]
    return [min(own) for own in zip(*turns, strict=True)]


def _timed(loss: Callable[[], torch.Tensor]) -> float:
    started = time.perf_counter()
    loss().backward()
    return time.perf_counter() - started
