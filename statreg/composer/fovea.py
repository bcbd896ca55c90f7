"""The pixels that a pooling keeps. A synthesis holds them fixed, and a loss compares them."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from statreg.arrays import Flags
from statreg.composer.mix import Mix
from statreg.images import weighted_mean
from statreg.recipe import Term, placements_of
from statreg.transforms import Grid

_WEIGHT = 10  # of a pixel's squared error, so that a blot costs more there than anywhere else


def kept_pixels(terms: Sequence[Term], size: Grid) -> Flags | None:
    kept = [own for one in placements_of(terms) if (own := one.kept_pixels(size)) is not None]
    return np.logical_or.reduce(kept) if kept else None


def kept_values(mix: Mix, where: Flags) -> Tensor | None:
    """An image that has the mix's pixels there, if they are known."""
    known = [own.to(mix.like) for one in mix.members if (own := one.showing(where)) is not None]
    return weighted_mean(known, mix.weights) if len(known) == len(mix.members) else None


class Fovea(nn.Module):
    """The term of a loss for those pixels. Its unit is the exemplar's deviation."""

    name = "fovea"
    places: Tensor
    values: Tensor

    def __init__(self, image: Tensor, where: Flags, unit: float) -> None:
        super().__init__()
        self.register_buffer("places", torch.tensor(np.flatnonzero(where), device=image.device))
        self.register_buffer("values", image.flatten(2)[..., self.places])
        self._unit = unit

    @classmethod
    def of(cls, mix: Mix, terms: Sequence[Term]) -> "Fovea | None":
        """None if no pixel is kept, or none of them is known."""
        if (where := kept_pixels(terms, mix.shape[1:])) is None:
            return None
        if (image := kept_values(mix, where)) is None:
            return None
        for mask in filter(None, (member.mask for member in mix.members)):
            where = where & (mask.weights > 0)
        unit = mix.pixels.covariance.diagonal().mean().sqrt().item() or 1
        return cls(image, where, unit) if where.any() else None

    def forward(self, image: Tensor) -> Tensor:
        return self.residuals(image).square().sum(1).mean()

    def residuals(self, image: Tensor) -> Tensor:
        return self._differences(image) * _WEIGHT**0.5

    def error(self, image: Tensor) -> float:
        return self._differences(image).square().mean().sqrt().item()

    def _differences(self, image: Tensor) -> Tensor:
        return ((image.flatten(2)[..., self.places] - self.values) / self._unit).flatten(1)
