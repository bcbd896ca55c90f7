"""Measuring both sides alike, and samples of each that show how much its statistics vary."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import torch
from torch import Tensor

from statreg.attribution.layout import Layout
from statreg.comparisons.cells import Cells
from statreg.comparisons.sides import Side
from statreg.composer import Exemplar, Mix, bound, check_comparable
from statreg.errors import InputError, located
from statreg.images import Framing, Picture
from statreg.protocol import Shape
from statreg.recipe import Recipe, Warn, sentences
from statreg.synthesis import check_resources
from statreg.transforms.margins import has_jump
from statreg.verdicts.sets import Doubles
from statreg.workers import Tally

_SHOWN = 4
_TILES = 2  # along each side of a larger image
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
    pictures: Sequence[Picture]
    """The first few."""
    units: Doubles
    """(members or cells, entries). A larger member is measured in parts of the other's size."""
    area: float
    """Of a member or its part, in pixels: the median."""
    cells: Cells | None = None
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


def layout_for(recipe: Recipe, sides: Sequence[Side], warn: Warn) -> Layout:
    """At the shape of the smaller of the two first members."""
    shape = min(next(side.exemplars())[1].shape for side in sides)
    for line in sentences(recipe.empty_terms(shape)):
        warn(line)
    return Layout.of(recipe, shape)


def samples_of(sides: Sequence[Side], layout: Layout, warn: Warn, tally: Tally) -> list[SideSample]:
    surveys = [_survey(side, layout) for side in sides]
    constants = _common_constants(sides, surveys)
    total, done, samples = sum(survey.members for survey in surveys), 0, []
    # An image that is cut has a jump at its edges, whether or not it had one.
    mirrored = any(survey.has_jump or survey.shape != surveys[0].shape for survey in surveys)
    for side, own, other in zip(sides, surveys, surveys[::-1], strict=True):
        is_larger = math.prod(own.shape) > _LARGER * math.prod(other.shape)
        values, units, areas, pictures = [], [], [], list[Picture]()
        scales, cells = np.zeros(sum(layout.counts)), None
        for name, exemplar, picture in side.exemplars():
            with located(name):
                used = constants or [exemplar.constants(term) for term in layout.terms]
                whole, scale = _measured(exemplar, layout, used)
                if total == 2:
                    (part,) = _parts(exemplar, other.shape, _TILES**2 if is_larger else math.inf)
                    times = math.prod(part.shape) / math.prod(other.shape) if is_larger else 1
                    times = min(times, _TILES**2)
                    cells = Cells.of(part, bound(layout.terms, used), times, mirrored, warn)
                    units += list(cells.values)
                else:
                    tiles = _TILES if other.members > 1 else 1
                    parts = _parts(exemplar, other.shape, 1 if is_larger else math.inf, tiles)
                    units.append(np.mean([_measured(p, layout, used)[0] for p in parts], axis=0))
                    part = parts[0]
            values.append(whole)
            scales += scale
            areas.append(part.mask.weights.sum() if part.mask else math.prod(part.shape[1:]))
            pictures += [picture] if picture and len(pictures) < _SHOWN else []
            tally("measuring images", done := done + 1, total)
        samples.append(
            SideSample(
                *(side.name, own.members, len(side.members) - own.members),
                *(np.mean(values, axis=0), scales / own.members, pictures),
                *(np.stack(units), float(np.median(areas)), cells),
            )
        )
    return samples


def _survey(side: Side, layout: Layout) -> _Survey:
    shapes, rows = [], []
    for name, exemplar in _checked(side, layout):
        shapes.append(exemplar.shape)
        with located(name):
            rows.append([exemplar.constants(term) for term in layout.terms])
    return _Survey(
        len(shapes),
        sorted(shapes, key=math.prod)[len(shapes) // 2],
        [torch.stack(own).mean(0) for own in zip(*rows, strict=True)],
        exemplar.image is not None and has_jump(exemplar.image),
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


def _parts(exemplar: Exemplar, shape: Shape, times: float, tiles: int = 1) -> list[Exemplar]:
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
    framings = (Framing(crop=crop, corner=(top, left)) for top, left in product(*starts))
    return [Mix.of(framing(exemplar.image)).given[0] for framing in framings]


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
