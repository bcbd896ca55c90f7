"""A recipe's stages, fitted to the exemplar, the size and the steps of one synthesis."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import torch
from torch import Tensor

from statreg.composer import Blend
from statreg.errors import InputError
from statreg.recipe import Recipe
from statreg.synthesis.arguments import LEAST_SIDE
from statreg.transforms import Grid, crop_spectrum, pad_spectrum

_LEAST_VARIANCE = 0.02  # of the exemplar's, for a shrunk one to stand for it


@dataclass(frozen=True, eq=False)
class Stage:
    blend: Blend
    size: Grid
    steps: int
    patches: int | None = None
    """The side of those that are transported before its steps."""
    strength: float = 1


def fitted_stages(recipe: Recipe, whole: Stage) -> list[Stage]:
    """The recipe's stages, with the steps of `whole` shared out. The last is at its size."""
    specs = recipe.settings.stages
    if not (whole.steps and _apply(recipe, whole.blend)):
        return [whole]

    @cache
    def shrunk(factor: int) -> Stage:
        if factor == 1:
            return whole
        return _shrunk(recipe, whole, factor) or shrunk((factor + 1) // 2)

    shares = np.cumsum([0, *(spec.share for spec in specs)], dtype=object)
    stages: list[Stage] = []
    for spec, steps in zip(specs, np.diff(shares * whole.steps // shares[-1]), strict=True):
        stage = shrunk(spec.shrink)
        fits = stage.blend.sole_image is not None and min(stage.blend.shape[1:]) >= LEAST_SIDE
        patches = spec.patches if fits else None
        if stages and stages[-1].blend is stage.blend and not patches:
            stages[-1] = replace(stages[-1], steps=stages[-1].steps + steps)
        elif steps or (patches and not spec.share):
            stages.append(replace(stage, steps=steps, patches=patches, strength=spec.strength))
    return stages if stages[-1].blend is whole.blend else [*stages, replace(whole, steps=0)]


def full_size_steps(recipe: Recipe, blend: Blend, steps: int) -> int:
    """As many as take about the time of all the stages.

    They are taken as written: fitting them transforms the exemplar, which may not fit in memory.
    """
    specs = recipe.settings.stages
    if not _apply(recipe, blend):
        return steps
    return round(steps * sum(s.share / s.shrink**2 for s in specs) / sum(s.share for s in specs))


def resized(image: Tensor, size: Grid) -> Tensor:
    """In the Fourier domain, which keeps an image that tiles so."""
    own = image.shape[2], image.shape[3]
    if own == size:
        return image
    least = min(own[0], size[0]), min(own[1], size[1])
    spectrum = crop_spectrum(torch.fft.fft2(image, norm="forward"), own, least)
    return torch.fft.ifft2(pad_spectrum(spectrum, size), norm="forward").real.contiguous()


def _apply(recipe: Recipe, blend: Blend) -> bool:
    return bool(recipe.settings.stages) and all(isinstance(m, Tensor) for m in blend.members)


def _shrunk(recipe: Recipe, whole: Stage, factor: int) -> Stage | None:
    """None if too little would be left, or a term could not measure it."""

    def less(size: tuple[int, ...]) -> Grid:
        return size[-2] // factor, size[-1] // factor

    images = [member for member in whole.blend.members if isinstance(member, Tensor)]
    sizes = [less(whole.size), less(whole.blend.shape), *(less(image.shape) for image in images)]
    if min(map(min, sizes)) < LEAST_SIDE:
        return None
    small = tuple(resized(image, less(image.shape)) for image in images)
    if not all(
        _variance(s) > _LEAST_VARIANCE * _variance(i) for s, i in zip(small, images, strict=True)
    ):
        return None
    channels, names = whole.blend.shape[0], [term.name for term in recipe.terms(whole.blend.shape)]
    try:
        if any([term.name for term in recipe.terms((channels, *size))] != names for size in sizes):
            return None
    except InputError:
        return None
    blend = replace(whole.blend, members=small, shape=(channels, *sizes[1]))
    return Stage(blend, sizes[0], whole.steps)


def _variance(image: Tensor) -> float:
    return (image - image[..., :1, :1]).var((2, 3)).sum().item()
