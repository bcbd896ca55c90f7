"""Measuring both sides alike, and samples of each that show how much its statistics vary."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from statreg.arrays import Doubles
from statreg.attribution import Layout
from statreg.composer import Exemplar, Mix, bound, check_comparable, check_resources
from statreg.errors import InputError, located
from statreg.images import Picture, digest_of
from statreg.protocol import Shape
from statreg.recipe import Recipe, Warn, omission_lines
from statreg.runtime import TaskProgress
from statreg.studies.comparisons.cells import (
    TILES,
    ImageCells,
    largest_square,
    parts_like,
    squares_inside,
)
from statreg.studies.comparisons.sides import Side
from statreg.transforms import has_jump

_SHOWN = 4
_LEAST_SQUARE = 16  # px
_LARGER = 1.3  # times the other side's area, beyond which an image's size shows in its statistics


@dataclass(frozen=True, eq=False)
class SideSample:
    name: str
    members: int
    """Copies count once."""
    copies: int
    values: Doubles
    """(entries,), the mean over its members, as are the scales."""
    scales: Doubles
    varies: bool
    """Whether any member is not constant. The scales are then of those."""
    pictures: Sequence[Picture]
    """The first few."""
    units: Doubles
    """(members or cells, entries). A member is measured in parts like the other side's."""
    area: float
    """Of a member or its part, in pixels: the median."""
    cells: ImageCells | None = None
    """If both sides are single images, whose units these then are."""


@dataclass(frozen=True, eq=False)
class _Survey:
    """What must be known of a side before either is measured."""

    members: int
    shape: Shape
    """Of the member of median area."""
    constants: list[Tensor]
    """The mean of its members', for each term."""
    has_jump: bool
    """Between the opposite edges of its last member."""
    masks: set[str]
    """Their digests. That of an image without one is empty."""


def layout_for(recipe: Recipe, sides: Sequence[Side], warn: Warn) -> Layout:
    """At the shape of the smaller of the two first members."""
    shape = min(next(side.exemplars())[1].shape for side in sides)
    for line in omission_lines(recipe.empty_terms(shape)):
        warn(line)
    return Layout.of(recipe, shape)


def samples_of(
    sides: Sequence[Side], layout: Layout, warn: Warn, tally: TaskProgress
) -> list[SideSample]:
    surveys = [_survey(side, layout) for side in sides]
    constants = _common_constants(sides, surveys)
    total, done, samples = sum(survey.members for survey in surveys), 0, []
    # An image that is cut has a jump at its edges, whether or not it had one.
    mirrored = any(survey.has_jump or survey.shape != surveys[0].shape for survey in surveys)
    square = _common_square(sides, surveys, layout, warn) if total > 2 else None
    for side, own, other in zip(sides, surveys, surveys[::-1], strict=True):
        larger = math.prod(own.shape) / math.prod(other.shape)
        values, scales, units, areas, pictures, cells = [], [], [], [], list[Picture](), None
        for name, exemplar, picture in side.exemplars():
            with located(name):
                used = constants or [exemplar.constants(term) for term in layout.terms]
                whole, scale = _measured(exemplar, layout, used)
                if total == 2:
                    times = min(larger, TILES**2) if larger > _LARGER else 1
                    parts = parts_like(exemplar, other.shape, TILES**2, 1)
                    cells = ImageCells.of(
                        parts[0], bound(layout.terms, used), times, mirrored, warn
                    )
                    units += list(cells.values)
                else:
                    parts = _like_the_other(exemplar, other, square, larger > _LARGER)
                    rows = [_measured(part, layout, used)[0] for part in parts]
                    units.append(np.mean(rows or [whole * np.nan], axis=0))
            values.append(whole)
            scales += [scale] * exemplar.varies
            areas += [p.mask.weights.sum() if p.mask else math.prod(p.shape[1:]) for p in parts]
            pictures += [picture] if picture and len(pictures) < _SHOWN else []
            tally("measuring images", done := done + 1, total)
        sample = SideSample(
            name=side.name,
            members=own.members,
            copies=len(side.members) - own.members,
            values=np.mean(values, axis=0),
            scales=np.mean(scales or [scale], axis=0),
            varies=bool(scales),
            pictures=pictures,
            units=np.stack(units),
            area=float(np.median(areas or [1])),
            cells=cells,
        )
        samples.append(sample)
    return samples


def _like_the_other(
    exemplar: Exemplar, other: _Survey, square: int | None, is_larger: bool
) -> list[Exemplar]:
    """Against a lone image it is one part, which then varies as that does."""
    tiles = TILES if other.members > 1 else 1
    if square is not None:
        return squares_inside(exemplar, square, tiles**2) if square else []
    return parts_like(exemplar, other.shape, 1, tiles) if is_larger else [exemplar]


def _common_square(
    sides: Sequence[Side], surveys: Sequence[_Survey], layout: Layout, warn: Warn
) -> int | None:
    """Filters reach into what a mask's outside was filled with, so its outline shows in the values.

    Where the sides' masks differ, this is the side of a square that fits into all, or 0 if the
    recipe takes none.
    """
    if surveys[0].masks == surveys[1].masks or any(side.saved for side in sides):
        return None
    square = min(largest_square(exemplar) for side in sides for _, exemplar, _ in side.exemplars())
    with suppress(InputError):
        if square >= _LEAST_SQUARE and not any(term.placement for term in layout.terms):
            check_comparable(layout.terms, layout.shape, (layout.shape[0], square, square))
            return square
    warn(
        f"the two sides' masks differ, and the recipe cannot be tested in the {square} px square "
        "that fits into all of them, so nothing is flagged. Give one mask for both."
    )
    return 0


def _survey(side: Side, layout: Layout) -> _Survey:
    shapes, rows, masks = [], [], set[str]()
    for name, exemplar in _checked(side, layout):
        shapes.append(exemplar.shape)
        masks.add(digest_of([torch.tensor(exemplar.mask.weights)]) if exemplar.mask else "")
        with located(name):
            rows.append([exemplar.constants(term) for term in layout.terms])
    return _Survey(
        len(shapes),
        sorted(shapes, key=math.prod)[len(shapes) // 2],
        [torch.stack(own).mean(0) for own in zip(*rows, strict=True)],
        exemplar.image is not None and has_jump(exemplar.image),
        masks,
    )


def _checked(side: Side, layout: Layout) -> Iterator[tuple[str, Exemplar]]:
    largest = 0
    for name, exemplar, _ in side.exemplars():
        with located(name):
            if exemplar.shape[0] != layout.shape[0]:
                raise InputError(
                    f"it has {exemplar.shape[0]} channels, but another image has "
                    f"{layout.shape[0]}. Compare like with like, or all in grey.",
                    options=["grey"],
                )
            check_comparable(layout.terms, layout.shape, exemplar.shape)
            if exemplar.image is not None and exemplar.image.numel() > largest:
                largest = exemplar.image.numel()
                check_resources(layout.recipe, Mix.of(exemplar.image))
        yield name, exemplar


def _common_constants(sides: Sequence[Side], surveys: Sequence[_Survey]) -> list[Tensor] | None:
    """Halfway between the two sides' own. Saved statistics cannot be given any, so then none is."""
    pairs = list(zip(*(survey.constants for survey in surveys), strict=True))
    if not any(side.saved for side in sides):
        return [(first + second) / 2 for first, second in pairs]
    if not all(torch.equal(*pair) for pair in pairs):
        raise InputError(
            "these saved statistics are in each image's own terms, such as its colour axes, so "
            "equal entries do not mean the same. Compare the images themselves."
        )
    return None


def _measured(
    exemplar: Exemplar, layout: Layout, constants: Sequence[Tensor]
) -> tuple[Doubles, Doubles]:
    """Its values and scales."""
    targets = exemplar.targets(layout.terms, constants)
    values, scales = (
        np.hstack([part[0].cpu().double().numpy() for part in own])
        for own in zip(*((target.values, target.scales) for target in targets), strict=True)
    )
    return values, scales
