"""What a loss aims at: one exemplar, or several whose statistics are mixed with weights."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from os import PathLike
from typing import Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from statreg.composer.exemplars import Exemplar, ImageExemplar, SavedExemplar
from statreg.composer.masks import approximations, masked
from statreg.composer.measuring import bound, check_comparable, check_vectors, target_of
from statreg.composer.saved import Statistics
from statreg.errors import InputError
from statreg.protocol import (
    Pixels,
    Placement,
    Pooled,
    Shape,
    Target,
    check_batch,
    form_of,
    on_device,
)
from statreg.protocol.pixels import weighted_mean
from statreg.recipe import Omission, Term
from statreg.recipe.model import TOO_SMALL

ExemplarSource = Tensor | Statistics | Sequence[Tensor | Statistics]
"""As a caller gives them."""
MaskSource = Tensor | ArrayLike | Sequence[Tensor | ArrayLike | None] | None
"""One for all images, or one for each exemplar."""


@dataclass(frozen=True, eq=False)
class Mix:
    """Exemplars with the same channels, and with positive weights that sum to one."""

    members: tuple[Exemplar, ...]
    weights: tuple[float, ...]
    shape: Shape
    """The first exemplar's, even if its weight was zero."""
    like: Tensor
    """A tensor of the precision and on the device to work with."""
    rescaled: bool = False
    """Whether it comes from `in_like_units`."""
    matched_in: Placement | None = None
    """Windows, in each of which a synthesis is to have these statistics, and nowhere else."""

    @classmethod
    def of(
        cls,
        exemplars: ExemplarSource,
        weights: Sequence[float] | None = None,
        device: str | torch.device | None = None,
        mask: MaskSource = None,
        *,
        like: Tensor | None = None,
    ) -> Self:
        """Check the exemplars, and copy the images. Grey ones among others get their channels.

        `like` is an image whose channels, precision and device count before theirs.
        """
        given = listed(exemplars)
        shares = _shares(weights, len(given))
        shapes = [_shape(member) for member in given]
        channels = max(shape[0] for shape in shapes) if like is None else like.shape[1]
        tensors = (m for m in (like, *given) if isinstance(m, Tensor))
        first = next(tensors, torch.zeros(1, 1, 1, 1).float())
        like = on_device(first.detach()[:, :1, :1, :1], device)
        pairs = zip(given, each_mask(mask, len(given)), strict=True)
        members = tuple(_conformed(member, channels, like, own) for member, own in pairs)
        return cls(members, tuple(shares), (channels, *shapes[0][1:]), like)._without_zeros()

    def reweighted(self, weights: Sequence[float]) -> Self:
        """The same members, with all that has been measured of them, in other proportions."""
        return replace(self, weights=tuple(_shares(weights, len(self.members))))._without_zeros()

    def map(self, change: Callable[[Exemplar], Exemplar]) -> Self:
        return replace(self, members=tuple(change(member) for member in self.members))

    @property
    def images(self) -> tuple[Tensor, ...] | None:
        """Of the members, or None if any is saved statistics."""
        images = tuple(member.image for member in self.members if member.image is not None)
        return images if len(images) == len(self.members) else None

    @property
    def sole_image(self) -> Tensor | None:
        """The exemplar, if it is one image and nothing is mixed or saved."""
        return self.members[0].image if len(self.members) == 1 else None

    @cached_property
    def pixels(self) -> Pixels:
        return Pixels.mixed([member.pixels for member in self.members], self.weights)

    def in_like_units(self) -> tuple[Self, Tensor]:
        """With each channel of its images divided by a unit of its own; and those units.

        They are powers of two, so that nothing is rounded.
        """
        units = self.pixels.channel_units().to(self.like)
        pairs = zip(self.images or (), self.members, strict=True)
        members = tuple(ImageExemplar(image / units, member.mask) for image, member in pairs)
        return replace(self, members=members, rescaled=True), units

    def approximations(self, terms: Sequence[Term]) -> Iterator[str]:
        """Warnings on what its masks and the terms' poolings cannot do exactly."""
        for member in self.members:
            yield from approximations(terms, member.mask, in_windows=bool(self.matched_in))

    def targets(self, terms: Sequence[Term]) -> list[Target]:
        """What a synthesis aims at."""
        targets = [self._matched(target) for target in self._mixed_targets(terms)]
        if not (kept := [target for target in targets if len(target.scales[0])]):
            raise InputError(
                "the hole is too small for the levels of all terms. Give a recipe with finer ones."
            )
        return kept

    def omissions(self, terms: Sequence[Term]) -> Iterator[Omission]:
        """The terms of which `matched_in` can take no entry."""
        if not self.matched_in:
            return
        for term in (term for term in terms if term.form.is_vector):
            _, entry = Pooled(term.family, self.matched_in).places(self.shape)
            if not np.isin(entry, term.index(self.shape)).any():
                yield Omission(term.name, TOO_SMALL)

    def _matched(self, target: Target) -> Target:
        """A cloud stays whole: its points outside the windows have their partners already."""
        if not (self.matched_in and form_of(target.family).is_vector):
            return target
        family = Pooled(target.family, self.matched_in)
        window, entry = family.places(self.shape)
        known = np.arange(target.values.shape[1]) if target.entries is None else target.entries
        chosen = np.flatnonzero(np.isin(entry, known))
        places = torch.from_numpy(np.searchsorted(known, entry[chosen]))
        values, scales = target.values[:, places], target.scales[:, places]
        scales = scales * scales.new_tensor(family.area_gains(self.shape)[window[chosen]])
        entries = None if target.entries is None else chosen
        return replace(target, family=family, entries=entries, values=values, scales=scales)

    def _mixed_targets(self, terms: Sequence[Term]) -> list[Target]:
        """For each term, bound to the mean constants, the mean statistics and scales.

        Images are measured with those constants too, unless some of the exemplars are saved
        statistics: those were measured with their own, so then all are.
        """
        for member in self.members:
            check_comparable(terms, self.shape, member.shape)
        if self.sole_image is None:
            check_vectors(terms, "mixed" if len(self.members) > 1 else "read from saved statistics")
        constants = [[member.constants(term) for term in terms] for member in self.members]
        means = [weighted_mean(own, self.weights) for own in zip(*constants, strict=True)]
        rows = [
            member.targets(terms, means if self.images else own)
            for member, own in zip(self.members, constants, strict=True)
        ]
        if self.sole_image is not None:
            return rows[0]
        varying = [w * member.varies for member, w in zip(self.members, self.weights, strict=True)]
        of_scales = _shares(varying, len(varying)) if any(varying) else self.weights
        return [
            target_of(
                term,
                self.shape[0],
                self._mean([part.values for part in parts], self.weights),
                self._mean([part.scales for part in parts], of_scales),
            )
            for term, *parts in zip(bound(terms, means), *rows, strict=True)
        ]

    def _mean(self, parts: Sequence[Tensor], weights: Sequence[float]) -> Tensor:
        kept = [index for index, weight in enumerate(weights) if weight]
        return weighted_mean([parts[i].to(self.like) for i in kept], [weights[i] for i in kept])

    def _without_zeros(self) -> Self:
        kept = [pair for pair in zip(self.members, self.weights, strict=True) if pair[1] > 0]
        members, weights = zip(*kept, strict=True)
        return replace(self, members=members, weights=weights)


def listed(exemplars: ExemplarSource) -> list[Tensor | Statistics]:
    return list(exemplars) if isinstance(exemplars, list | tuple) else [exemplars]  # type: ignore[list-item]


def _shape(exemplar: object) -> Shape:
    if isinstance(exemplar, Statistics):
        return exemplar.shape
    if isinstance(exemplar, list | tuple):
        raise InputError("the list of exemplars holds another list. Join the two with +.")
    if isinstance(exemplar, str | PathLike):
        raise InputError(
            f"the exemplar must be a tensor, not {type(exemplar).__name__}. Read the file with "
            "statreg.load_image or statreg.load_statistics."
        )
    check_batch(exemplar, "the exemplar")
    assert isinstance(exemplar, Tensor)
    batch, channels, height, width = exemplar.shape
    if batch != 1:
        raise InputError(
            f"the exemplar must be one image, not {batch}. Pass images[:1], or a list to mix them."
        )
    return channels, height, width


def each_mask(mask: MaskSource, count: int) -> Sequence[object]:
    if not isinstance(mask, list | tuple) or any(isinstance(row, list | tuple) for row in mask):
        return [mask] * count
    if len(mask) != count:
        raise InputError(f"give one mask, or one for each exemplar, here {count}, not {len(mask)}.")
    return mask


def _conformed(
    exemplar: Tensor | Statistics, channels: int, like: Tensor, mask: object
) -> Exemplar:
    own = _shape(exemplar)[0]
    if isinstance(exemplar, Tensor) and own in (1, channels):
        image = exemplar.detach().to(like).expand(-1, channels, -1, -1)
        return ImageExemplar(*masked(image.clone(memory_format=torch.contiguous_format), mask))
    if isinstance(exemplar, Statistics) and mask is not None:
        raise InputError(
            f"the statistics of {exemplar.image} are measured already, so no mask can apply. "
            "Analyze the image with the mask, or give the image itself."
        )
    if isinstance(exemplar, Statistics) and own == channels:
        return SavedExemplar(exemplar)
    if own > channels:
        raise InputError(
            f"the exemplar has {own} channels, but the image has {channels}. Give one with as many."
        )
    raise InputError(
        f"the exemplars have {own} and {channels} channels. Mix those that have the same "
        "number, such as grey with grey."
    )


def _shares(weights: Sequence[float] | None, count: int) -> list[float]:
    if not count:
        raise InputError("the list of exemplars is empty. Give at least one.")
    if weights is None:
        return [1 / count] * count
    numbers = weights.tolist() if hasattr(weights, "tolist") else weights
    if not isinstance(numbers, list | tuple) or len(numbers) != count:
        raise InputError(f"give one weight for each exemplar, here {count}, not {weights!r:.60}.")
    if not all(isinstance(w, Real) and 0 <= float(w) < math.inf for w in numbers) or not any(
        numbers
    ):
        raise InputError(f"weights must be numbers from 0 up, not all 0, not {weights!r:.60}.")
    relative = [weight / max(numbers) for weight in numbers]
    return [weight / sum(relative) for weight in relative]
