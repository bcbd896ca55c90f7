"""A family under test, with test images that it takes, and how a check ends."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
import torch
from PIL import Image
from torch import Tensor

from statreg.arrays import Doubles
from statreg.composer.measuring import usable_scales
from statreg.errors import InputError
from statreg.images import Sample
from statreg.protocol import (
    Family,
    Form,
    RepresentationCache,
    Shape,
    Values,
    form_of,
    scales_of,
    values_of,
)

ROUNDING = 1e-6  # of an entry's scale, in float64

# Odd and unequal sides first, and one long enough for a pyramid to have more than one grid.
_SIZES = {
    3: [(35, 67), (64, 96), (128, 128), (256, 256)],
    1: [(40, 36), (64, 64), (128, 128), (256, 256)],
}


class Fault(Exception):
    """What is wrong with the family, and how to mend it."""


class Remark(Exception):
    """Why a check says nothing about this family, or what its author may want to know."""


@dataclass(frozen=True)
class FamilyUnderTest:
    """A family on images of one shape. Its clouds, if it has them, are laid end to end."""

    family: Family
    shape: Shape
    twin: Family | None = None
    """Another that was made with the same parameters."""

    @classmethod
    def all_of(cls, family: Family, twin: Family | None = None) -> Iterator[Self]:
        """In colour and in grey, at the first size that the family takes."""
        refusals = []
        for channels, sizes in _SIZES.items():
            for size in sizes:
                try:
                    family.count((channels, *size))
                except InputError as error:
                    refusals.append(error)
                else:
                    yield cls(family, (channels, *size), twin)
                    break
        if len(refusals) == sum(map(len, _SIZES.values())):
            raise Fault(f"count refuses grey and colour images of every size: {refusals[-1]}")

    def __str__(self) -> str:
        channels, height, width = self.shape
        return f"a {width}x{height} {'grey' if channels == 1 else 'colour'} image"

    @property
    def form(self) -> Form:
        return form_of(self.family)

    @property
    def parts(self) -> int:
        """How many things have a label and a scale: entries, or clouds."""
        return self.form.part_count(self.shape)

    def image(self, number: int = 0) -> Tensor:
        """A photograph in float64, with a little noise so that no two pixels tie."""
        channels, height, width = self.shape
        pixels = np.roll(_photograph(channels), 101 * number, (0, 1))[:height, :width]
        photograph = torch.from_numpy(pixels).permute(2, 0, 1)[None].contiguous()
        return 0.05 + 0.9 * photograph + 0.01 * noise(photograph.shape, number)

    def pair(self) -> Tensor:
        """A batch that ends with the first image, after one of another mean and a wider range."""
        other = self.image(1).square()
        other = 0.005 + 0.99 * (other - other.min()) / (other.max() - other.min())
        return torch.cat([other, self.image()])

    @cached_property
    def values(self) -> Tensor:
        """Of the first image, as are the units."""
        return self.compute(self.image())

    @cached_property
    def units(self) -> Tensor:
        return self.scales(self.image())

    @cached_property
    def cotangent(self) -> Tensor:
        """Random, and in units that give every entry a like say."""
        return noise(self.units.shape, seed=10) / self.units

    @cached_property
    def gradient(self) -> Tensor:
        return self.grad(self.image(), self.cotangent)

    @property
    def has_own_gradient(self) -> bool:
        return self.family._defines_grad()

    def with_family(self, family: Family) -> Self:
        return replace(self, family=family)

    def bound(self) -> Self:
        """To the first image's constants, as in a loss."""
        with torch.no_grad():
            constants = self.family.constants(self.image())
        if not isinstance(constants, Tensor) or constants.ndim != 2 or len(constants) != 1:
            raise Fault("constants returned no (batch, n) tensor. Return one.")
        if not isinstance(family := self.family.bind(constants[0].double()), Family):
            raise Fault(f"bind returned {family!r:.40}. Return a family.")
        if family is self.family and constants.numel():
            raise Fault(
                "it has constants, but bind returns the family itself. Return a bound copy."
            )
        return self if family is self.family else self.with_family(family)

    def compute(self, images: Tensor) -> Tensor:
        with torch.no_grad():
            return end_to_end(self.family.compute(images))

    def scales(self, images: Tensor) -> Tensor:
        """One for each entry, as the composer would use them."""
        with torch.no_grad():
            scales = scales_of(self.family, RepresentationCache(images))
        if len(scales) != len(images):
            raise Fault(f"scale returned {len(scales)} row for two images. Return one for each.")
        sizes = torch.tensor(self.form.part_sizes(self.shape))
        return usable_scales(scales, images).repeat_interleave(sizes, dim=1)

    def grad(self, images: Tensor, cotangent: Tensor) -> Tensor:
        """By the way that a loss takes."""
        with torch.enable_grad():
            leaf = images.clone().requires_grad_()
            values = end_to_end(values_of(self.family, RepresentationCache(leaf)))
            (gradient,) = torch.autograd.grad(values, leaf, cotangent.to(values, copy=True))
        check_unchanged(leaf, images, "grad")
        return gradient

    def gap(self, values: Tensor, expected: Tensor | None = None) -> float:
        """The largest difference from the first image's values, in units of the scale."""
        difference = values - (self.values if expected is None else expected)
        return (difference / self.units).abs().nan_to_num(torch.inf, torch.inf).max().item()


@cache
def _photograph(channels: int) -> Doubles:
    with Image.open((Sample.GRAVEL if channels == 1 else Sample.TISSUE).path) as file:
        return np.atleast_3d(np.asarray(file)) / 255


def check_unchanged(image: Tensor, before: Tensor, method: str) -> None:
    if not torch.equal(image, before):
        raise Fault(
            f"{method} changes its input. Replace in-place operations such as -= with plain ones; "
            "an array from .numpy() shares the tensor's memory."
        )


def end_to_end(values: Values) -> Tensor:
    return values if isinstance(values, Tensor) else torch.cat([c.flatten(1) for c in values], 1)


def noise(shape: torch.Size, seed: int) -> Tensor:
    return torch.from_numpy(np.random.default_rng(seed).standard_normal(shape))
