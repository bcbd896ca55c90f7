"""The units of a single image: parts like the other side's, or the cells of a grid."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.arrays import Doubles, Flags
from statreg.composer import Exemplar, Mix
from statreg.errors import InputError
from statreg.images import Framing, shape_of
from statreg.protocol import RepresentationCache, Shape, Windows, shared
from statreg.recipe import Term, Warn
from statreg.transforms import margins_for, mirrored_into
from statreg.verdicts import ROUNDING
from statreg.windows import values_in

GRID = 4
"""Cells along each side of the smaller image. A larger one has more of about their size."""

_LEAST_CELLS = 4
_LEAST_SAMPLES = 3.75
"""Of a level, along a cell's side. With fewer, neighbouring cells share most of their responses."""
_NOISES = 16
_CHANCE = 1.5  # what so few noises often make of a ratio of variances that is 1
_MOST_RATIO = 2  # beyond which cells say too little of an entry's noise

TILES = 2
"""Along each side of a larger image."""


@dataclass(frozen=True, eq=False)
class ImageCells:
    values: Doubles
    """(cells, entries). NaN where they cannot be had."""
    places: Doubles
    """(cells, 2): their rows and columns."""
    filter_factors: Doubles
    """For each entry, how much more it varies between white noises than their cells suggest."""
    coarsest_level: float = math.inf
    """At which they are about independent."""

    @classmethod
    def of(
        cls, exemplar: Exemplar, terms: Sequence[Term], times: float, mirrored: bool, warn: Warn
    ) -> Self:
        """`times` is its area over the smaller image's. If `mirrored`, filters see a mirror image
        beyond each edge, and not the opposite edge."""
        weights, places, side = _grid(exemplar, round(GRID * math.sqrt(times)))
        if exemplar.image is None or len(places) < _LEAST_CELLS:
            cause = "saved statistics" if exemplar.image is None else "so few pixels"
            warn(f"one image's sampling noise cannot be had from {cause}, so nothing is flagged.")
            entries = sum(term.count(exemplar.shape) for term in terms)
            return cls(np.full((GRID**2, entries), np.nan), _all_places(GRID), np.ones(entries))
        columns = _measured(exemplar.image, terms, weights, mirrored)
        for term in (term for term, own in zip(terms, columns, strict=True) if np.isnan(own).all()):
            warn(
                f"{term.name} cannot be measured in parts of an image, so its sampling noise is "
                "unknown, and none of its entries is flagged. Compare two folders."
            )
        factors = _filter_factors(exemplar.image, terms, weights)
        values = np.where(np.isnan(factors), np.nan, np.hstack(columns))
        return cls(values, places, factors, math.log2(side / _LEAST_SAMPLES))


def understatement(both: Sequence[ImageCells], families: Sequence[Flags]) -> Doubles:
    """For each entry, how many times its variance between two images exceeds that of the cells."""
    return _trend_factors(both, families) * np.maximum(*(cells.filter_factors for cells in both))


def _trend_factors(both: Sequence[ImageCells], families: Sequence[Flags]) -> Doubles:
    """For each entry, how much more its family varies along the images than between neighbours.

    What changes slowly, such as the light, also differs between two parts of one texture by more
    than their cells suggest. A small family's own ratio is noisy, so half of it is that of all.
    """
    along = rest = np.zeros(both[0].values.shape[1])
    for cells in both:
        centred, axes = (x - x.mean(0) for x in (cells.values, cells.places))
        slopes = axes @ np.linalg.pinv(axes) @ centred
        along = along + np.square(slopes).sum(0) / 2
        rest = rest + np.square(centred - slopes).sum(0) / (len(centred) - 3)
    total = along + (GRID**2 - 3) / 2 * rest + np.finfo(float).tiny
    ratios = [
        math.log(((along / total)[own].sum() + ROUNDING) / ((rest / total)[own].sum() + ROUNDING))
        for own in families
    ]
    factors = np.ones(len(total))
    for own, ratio in zip(families, ratios, strict=True):
        factors[own] = max(math.exp((ratio + np.mean(ratios)) / 2), 1)
    return factors


def _filter_factors(image: Tensor, terms: Sequence[Term], weights: Doubles) -> Doubles:
    """A wide filter ties cells together. A term that names its levels needs no trial of that.

    They are NaN where the filter is too wide for the cells.
    """
    shape, draws = shape_of(image), torch.Generator().manual_seed(0)
    factors = [np.ones(term.count(shape)) for term in terms]
    unknown = [
        number
        for number, term in enumerate(terms)
        if term.family._pools_exactly() and "level" not in term.labels(shape).columns
    ]
    trials = []
    for _ in range(_NOISES * bool(unknown)):
        white = torch.randn(image.shape, generator=draws, dtype=image.dtype, device="cpu")
        noise = image.mean() + image.std() * white.to(image)
        trials.append(_measured(noise, [terms[number] for number in unknown], weights, False))
    for number, own in zip(unknown, map(np.stack, zip(*trials, strict=True)), strict=True):
        suggested = own.var(1, ddof=1).mean(0) / own.shape[1] + np.finfo(float).tiny
        ratios = np.nan_to_num(own.mean(1).var(0, ddof=1) / suggested)
        is_wide = np.maximum(ratios / _CHANCE, np.median(ratios)) > _MOST_RATIO
        factors[number] = np.where(is_wide, np.nan, np.maximum(ratios / _CHANCE, 1))
    return np.concatenate(factors)


def _all_places(grid: int) -> Doubles:
    return np.indices((grid, grid), float).reshape(2, -1).T


def _grid(exemplar: Exemplar, grid: int) -> tuple[Doubles, Doubles, float]:
    """Over the part that is measured: the weights and places of the cells that lie mostly inside
    it, and their shorter side."""
    inside = exemplar.mask.weights if exemplar.mask else np.ones(exemplar.shape[1:])
    numbers, sides = [], []
    for axis in (1, 0):
        first, last = np.flatnonzero(inside.any(axis))[[0, -1]]
        sides.append(last + 1 - first)
        numbers.append((np.arange(inside.shape[1 - axis]) - first) * grid // sides[-1])
    rows, columns = (own == np.arange(grid)[:, None] for own in numbers)
    cells = (rows[:, None, :, None] & columns[:, None]).reshape(grid**2, *inside.shape)
    weights = cells * inside
    kept = weights.sum((1, 2)) > inside.max() * cells.sum((1, 2)) / 2
    return weights[kept], _all_places(grid)[kept], min(sides) / grid


@torch.no_grad()
def _measured(
    image: Tensor, terms: Sequence[Term], weights: Doubles, mirrored: bool
) -> list[Doubles]:
    """Each term's (cells, entries), after filtering the whole image."""
    cache = RepresentationCache(image, shared(term.family for term in terms))
    plain = wide = cache, Windows(weights)
    if mirrored:
        margins = margins_for(image)
        wide = cache.of(mirrored_into(margins, image)), Windows(np.pad(weights, [(0, 0), *margins]))
    columns = []
    for term in terms:
        family, count = term.family, term.family.count(shape_of(image))
        own = (
            wide
            if family._pools_exactly() and family.count(shape_of(wide[0].image)) == count
            else plain
        )
        values = torch.full((len(weights), count), torch.nan)
        with suppress(InputError):
            values = values if term.placement else values_in(family, *own)[0]
        columns.append(term.form.select(values, term.entries).cpu().double().numpy())
    return columns


def parts_like(exemplar: Exemplar, shape: Shape, times: float, tiles: int) -> list[Exemplar]:
    """Of so many times that shape's area, and as near to its proportions as the image allows.

    Up to `tiles` lie along each side, about the middle. What cannot be cut is given whole.
    """
    (_, height, width), sides = shape, exemplar.shape[1:]
    if exemplar.image is None or exemplar.mask or math.prod(sides) <= times * height * width:
        return [exemplar]
    height, width = (round(side * math.sqrt(times)) for side in (height, width))
    rows = min(sides[0], max(height, height * width // sides[1]))
    crop, starts = (rows, min(sides[1], max(width, height * width // rows))), []
    for side, own in zip(sides, crop, strict=True):
        span = min(side, tiles * own)
        starts.append(sorted({(side - span) // 2, (side + span) // 2 - own}))
    return [_cut(exemplar, crop, (top, left)) for top, left in product(*starts)]


def largest_square(exemplar: Exemplar) -> int:
    """The side of one that fits inside its mask."""
    return int(2 * _depths(exemplar).max() - 1)


def squares_inside(exemplar: Exemplar, side: int, most: int) -> list[Exemplar]:
    """Up to so many that lie inside its mask, and do not overlap."""
    reach, squares = side // 2, list[Exemplar]()
    free = _depths(exemplar) > reach
    while free.any() and len(squares) < most:
        row, column = np.argwhere(free)[0].tolist()
        squares.append(_cut(exemplar, (side, side), (row - reach, column - reach)))
        free[: row + side, max(column - side + 1, 0) : column + side] = False
    return squares


def _depths(exemplar: Exemplar) -> NDArray[np.int32]:
    """Each pixel's distance from the outside. A speck of it, such as a dead pixel, is none."""
    from scipy.ndimage import distance_transform_cdt, grey_closing

    inside = exemplar.mask.weights > 0 if exemplar.mask else np.ones(exemplar.shape[1:], bool)
    return np.asarray(distance_transform_cdt(np.pad(grey_closing(inside, 3), 1))[1:-1, 1:-1])


def _cut(exemplar: Exemplar, size: tuple[int, int], corner: tuple[int, int]) -> Exemplar:
    assert exemplar.image is not None
    return Mix.of(Framing(crop=size, corner=corner)(exemplar.image)).given[0]
