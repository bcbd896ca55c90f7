"""Measuring both sides alike, and samples of each that show how much its statistics vary."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.attribution.layout import Layout
from statreg.comparisons.sides import Side
from statreg.composer import Exemplar, Mix, bound, check_comparable
from statreg.errors import InputError, located
from statreg.images import Picture
from statreg.protocol import RepresentationCache, Windows, shared
from statreg.protocol.pooled_family import values_in
from statreg.recipe import Recipe, Term, Warn, sentences
from statreg.synthesis import check_resources
from statreg.workers import Tally

Doubles = NDArray[np.float64]

GRID = 3
"""Parts along each side of a single image. More would be less independent at the coarse levels."""
_LEAST_PARTS = 4
_LEAST_SAMPLES = 5
"""Of a level, along a part's side. With fewer, neighbouring parts share most of their responses."""
_SHOWN = 4


@dataclass(frozen=True, eq=False)
class SideSample:
    name: str
    members: int
    values: Doubles
    """(entries,), the mean over its members, as are the scales."""
    scales: Doubles
    units: Doubles
    """(members or parts, entries), whose mean is `values`. NaN where there are no parts."""
    pictures: Sequence[Picture]
    """The first few."""
    coarsest_level: float = math.inf
    """At which its units are about independent."""


def layout_for(recipe: Recipe, sides: Sequence[Side], warn: Warn) -> Layout:
    """At the shape of the smaller of the two first members."""
    shape = min(next(side.exemplars())[1].shape for side in sides)
    for line in sentences(recipe.empty_terms(shape)):
        warn(line)
    return Layout.of(recipe, shape)


def samples_of(sides: Sequence[Side], layout: Layout, warn: Warn, tally: Tally) -> list[SideSample]:
    """Two single images are each cut into parts. Otherwise the members are the units."""
    constants = _common_constants(sides, layout, warn)
    total, done, samples = sum(len(side.members) for side in sides), 0, []
    for side in sides:
        values, scales, pictures = [], np.zeros(sum(layout.counts)), list[Picture]()
        for name, exemplar, picture in _checked(side, layout):
            with located(name):
                own = constants or [exemplar.constants(term) for term in layout.terms]
                targets = exemplar.targets(layout.terms, own)
                values.append(_joined([target.values for target in targets])[0])
                scales += _joined([target.scales for target in targets])[0]
                if total == 2:
                    parts = _parts(exemplar, bound(layout.terms, own), warn)
            pictures += [picture] if picture and len(pictures) < _SHOWN else []
            tally("measuring images", done := done + 1, total)
        units = np.stack(values)
        mean = units.mean(0)
        units = mean + (parts - parts.mean(0)) if total == 2 else units
        sample = SideSample(side.name, len(values), mean, scales / len(values), units, pictures)
        level = math.log2(min(exemplar.shape[1:]) / GRID / _LEAST_SAMPLES)
        samples.append(replace(sample, coarsest_level=level) if total == 2 else sample)
    return samples


def _checked(side: Side, layout: Layout) -> Iterator[tuple[str, Exemplar, Picture | None]]:
    largest = 0
    for name, exemplar, picture in side.exemplars():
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
        yield name, exemplar, picture


def _common_constants(sides: Sequence[Side], layout: Layout, warn: Warn) -> list[Tensor] | None:
    """Halfway between the two sides' own. Saved statistics cannot be given any, so then none is."""
    means = []
    for side in sides:
        rows = []
        for _, exemplar, _ in _checked(side, layout):
            rows.append([exemplar.constants(term) for term in layout.terms])
            if not any(map(len, rows[0])):
                return None
        means.append([torch.stack(own).mean(0) for own in zip(*rows, strict=True)])
    if not any(side.saved for side in sides):
        return [(first + second) / 2 for first, second in zip(*means, strict=True)]
    if not all(map(torch.equal, *means)):
        warn(
            "saved statistics are in each image's own terms, such as its colour axes, so equal "
            "entries need not mean the same. Compare the images themselves."
        )
    return None


@torch.no_grad()
def _parts(exemplar: Exemplar, terms: Sequence[Term], warn: Warn) -> Doubles:
    """(parts, entries): the statistics in each cell of a grid, after filtering the whole image."""
    windows, shape, columns = _grid(exemplar), exemplar.shape, []
    if exemplar.image is None or windows is None:
        cause = "saved statistics" if exemplar.image is None else "so few pixels"
        warn(f"one image's sampling noise cannot be had from {cause}, so nothing is flagged.")
        return np.full((_LEAST_PARTS, sum(term.count(shape) for term in terms)), np.nan)
    cache = RepresentationCache(exemplar.image, shared(term.family for term in terms))
    for term in terms:
        values = None
        with suppress(InputError):
            values = None if term.placement else values_in(term.family, cache, windows)[0]
        if values is None:
            warn(
                f"{term.name} cannot be measured in parts of an image, so its sampling noise is "
                "unknown, and none of its entries is flagged. Compare two folders."
            )
            values = torch.full((len(windows), term.family.count(shape)), torch.nan)
        columns.append(term.form.select(values, term.entries))
    return _joined(columns)


def _grid(exemplar: Exemplar) -> Windows | None:
    """Under a mask, the cells that lie mostly inside."""
    rows, columns = (np.arange(side) * GRID // side for side in exemplar.shape[1:])
    cells = np.arange(GRID**2)[:, None, None] == rows[:, None] * GRID + columns
    weights = cells * (exemplar.mask.weights if exemplar.mask else 1.0)
    kept = weights.sum((1, 2)) > cells.sum((1, 2)) / 2
    return Windows(weights[kept]) if kept.sum() >= _LEAST_PARTS else None


def _joined(parts: Sequence[Tensor]) -> Doubles:
    return np.hstack([part.cpu().double().numpy() for part in parts])
