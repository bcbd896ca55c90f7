"""Measuring an exemplar under a mask. Its outside has been filled from its inside by then."""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from statreg.arrays import Doubles
from statreg.images import Picture, shape_of, validity
from statreg.protocol import (
    CloudFamily,
    Family,
    RepresentationCache,
    Summary,
    Values,
    Windows,
    values_of,
)
from statreg.transforms import Grid, filled, shares_on
from statreg.windows.placement import Placement
from statreg.windows.pooled_family import Pooled, by_placement, has_samples, values_in

_UNMOVED = 1e-3  # of the most that a cloud's points move


class Mask:
    """(height, width) weights, not all equal, of which the greatest is 1.

    Unless it is `rigid`, it shrinks by each filter's reach. Each level is then measured on
    slightly other pixels.

    A few samples give wild statistics, which no image has. So a level that has too few inside is
    measured on the whole filled image, and so is a window that the mask cuts deeply into.
    """

    name, revision = "mask", 2

    def __init__(self, weights: Doubles, *, rigid: bool = False) -> None:
        self.weights, self._rigid = weights / weights.max(), rigid
        self._area = np.array([self.weights.sum() ** 2 / np.square(self.weights).sum()])
        self._under = by_placement(lambda placement: placement.under(self.weights))

    @cached_property
    def _windows(self) -> Windows:
        matrix = Windows(self.weights[None])._matrix
        return Windows._of(matrix, self.weights.shape, is_mask=not self._rigid)

    def shrunk(self, size: Grid) -> "Mask | None":
        """A sample is inside if most of its pixels are. If none is, the filling serves."""
        inside = shares_on(self.weights > 0, size) > 0.5
        return _unless_uniform(shares_on(self.weights, size) * inside)

    def values(self, family: Family, cache: RepresentationCache) -> Values:
        """What the exemplar offers as the family's target, before any selection."""
        if isinstance(family, Pooled):
            return values_of(self._under(family), cache)
        if isinstance(family, CloudFamily):
            return self._points(family, cache)
        if isinstance(family, Summary):
            return family.transform(self._points(family.source, cache), shape_of(cache.image))
        values = values_in(family, cache, self._windows)[:, 0]
        least = max(kind.least_masked_samples for kind in family._classes())
        enough = has_samples(family, shape_of(cache.image), self._area, least)
        if self._rigid or enough is None or enough.all():
            return values
        return values.where(torch.from_numpy(enough).to(values.device), values_of(family, cache))

    def _points(self, family: CloudFamily, cache: RepresentationCache) -> list[Tensor]:
        """Those that stay as they are when the outside changes.

        Where nearly all points see the outside, as a deep layer's do, those that move least.
        """
        image, outside = cache.image, self.weights < 0.5
        change = outside * (1 + np.random.default_rng(0).standard_normal(image.shape))
        other = image + image.std((2, 3), keepdim=True) * torch.from_numpy(change).to(image)
        pairs = zip(values_of(family, cache), values_of(family, cache.of(other)), strict=True)
        clouds = []
        for (cloud, moved), inner in zip(pairs, family.inner(shape_of(image)), strict=True):
            moves = (cloud - moved)[0].norm(dim=1).cpu().numpy()
            kept = moves <= max(_UNMOVED * moves.max(), np.quantile(moves, (~outside).mean() / 4))
            if inner is not None and (kept & inner).sum() >= kept.sum() / 4:
                kept &= inner
            clouds.append(cloud[:, torch.from_numpy(kept)])
        return clouds

    def windows_outside(self, placement: Placement) -> int:
        """How many have no pixel inside."""
        inside = (self.weights > 0).ravel().astype(float)
        return int((placement.on(self.weights.shape).windows._matrix @ inside == 0).sum())


def masked(picture: Picture, mask: object = None) -> tuple[Tensor, Mask | None]:
    """Of one that is `opened`: its pixels with the outside filled, and the mask of all the rest."""
    if (weights := validity(picture, mask)) is None:
        return picture.pixels, None
    return filled(picture.pixels, weights > 0), _unless_uniform(weights)


def _unless_uniform(weights: Doubles) -> Mask | None:
    return None if weights.min() == weights.max() else Mask(weights)
