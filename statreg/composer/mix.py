"""The exemplars of a loss, and the weights in which its terms and its pixels take them."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from os import PathLike
from typing import Self, cast

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from statreg.arrays import Doubles
from statreg.composer.exemplars import Exemplar, ImageExemplar, SavedExemplar
from statreg.composer.saved import Statistics
from statreg.composer.statistics_file import is_statistics, load_statistics
from statreg.errors import InputError, located
from statreg.images import (
    ImageSource,
    NamedImage,
    Picture,
    Pixels,
    is_alpha,
    loaded_mask,
    named_images,
    on_device,
    opened,
    shape_of,
)
from statreg.protocol import CloudFamily, Family, Shape, Summary
from statreg.recipe import (
    FOLLOWS,
    TOO_SMALL,
    Code,
    Omission,
    Recipe,
    Term,
    Weights,
    code_of,
    placements_of,
)
from statreg.windows import Mask, Placement, Pooled, masked

ExemplarSource = ImageSource | Statistics | Sequence[ImageSource | Statistics]
"""As a caller gives them."""
OneMask = Tensor | ArrayLike | PathLike[str] | None
MaskSource = OneMask | Sequence[OneMask]
"""One for all images, or one for each exemplar."""
Shares = tuple[float, ...]
"""Weights that sum to one."""


@dataclass(frozen=True, eq=False)
class Mix:
    """Exemplars with the same channels.

    Its `members` are those whose pixels a synthesis takes: for its noise, its range and its
    operators. They are those with a share, unless a recipe says otherwise: see `under`.
    """

    given: tuple[Exemplar, ...]
    """In the caller's order."""
    shares: Shares
    """From the caller's weights. A term without a `mix` takes them."""
    shape: Shape
    """The first exemplar's, even if its weight was zero."""
    like: Tensor
    """A tensor of the precision and on the device to work with."""
    rescaled: bool = False
    """Whether it comes from `in_like_units`."""
    matched_in: Placement | None = None
    """Windows, in each of which a synthesis is to have these statistics, and nowhere else."""
    pixel_mix: Weights = None
    """Of the members. None unless the recipe has weights of its own."""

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
        sources = listed(exemplars)
        shares, masks = _shares(weights, len(sources)), each_mask(loaded_mask(mask), len(sources))
        given = [_opened(*pair) for pair in zip(sources, masks, strict=True)]
        shapes = [m.shape if isinstance(m, Statistics) else shape_of(m.pixels) for m in given]
        channels = max(shape[0] for shape in shapes) if like is None else like.shape[1]
        tensors = (m.pixels if isinstance(m, Picture) else _like(m) for m in given)
        by_kind = sorted(
            zip(given, tensors, strict=True), key=lambda p: isinstance(p[0], Statistics)
        )
        first = by_kind[0][1] if like is None else like
        like = on_device(first.detach()[:, :1, :1, :1], device)
        pairs = zip(given, masks, strict=True)
        members = tuple(_conformed(member, channels, like, own) for member, own in pairs)
        return cls(members, shares, (channels, *shapes[0][1:]), like)

    def under(self, recipe: Recipe) -> Self:
        """With the recipe's `pixel_mix`, which by default is the mix that most terms have."""
        terms, pixel_mix = recipe.terms(self.shape), recipe.settings.pixel_mix
        if pixel_mix is None and all(map(follows_weights, terms)):
            return self._without_unused()
        mixes = [None if follows_weights(term) else self.shares_of(term) for term in terms]
        ((usual, _),) = Counter(mixes).most_common(1)
        mix = replace(self, pixel_mix=pixel_mix or (list(usual) if usual else "weights"))
        with located(f"{recipe.name}, solver"):
            mix._checked("pixel_mix", mix.pixel_mix)
        return mix

    def reweighted(self, weights: Sequence[float]) -> Self:
        """The same exemplars, with all that has been measured of them, in other proportions."""
        return replace(self, shares=_shares(weights, len(self.given)))._without_unused()

    def map(self, change: Callable[[Exemplar], Exemplar]) -> Self:
        return replace(self, given=tuple(change(exemplar) for exemplar in self.given))

    def under_mask(self, weights: Doubles) -> Self:
        """Of one image, which the caller has filled wherever the weights are 0."""
        assert self.sole_image is not None
        return replace(self, given=(ImageExemplar(self.sole_image, Mask(weights)),))

    def shares_of(self, term: Term) -> Shares:
        """One for each of those `given`. Some may be negative."""
        with located(term.spec.origin):
            return self._checked("mix", term.spec.mix)

    @cached_property
    def pixel_shares(self) -> Shares:
        """One for each of those `given`."""
        return without_negatives(self._checked("pixel_mix", self.pixel_mix))

    @property
    def members(self) -> tuple[Exemplar, ...]:
        return tuple(one for one, share in zip(self.given, self.pixel_shares, strict=True) if share)

    @property
    def weights(self) -> Shares:
        """Of the members."""
        return tuple(filter(None, self.pixel_shares))

    @property
    def images(self) -> tuple[Tensor, ...] | None:
        """Of the members, or None if any is saved statistics."""
        images = tuple(member.image for member in self.members if member.image is not None)
        return images if len(images) == len(self.members) else None

    @property
    def code(self) -> Code:
        """That which measures under a mask, if any is used."""
        return code_of([Mask] * any(exemplar.mask for exemplar in self.given))

    @property
    def has_saved(self) -> bool:
        """Whether any of those `given` is saved statistics, and so cannot be measured again."""
        return any(exemplar.image is None for exemplar in self.given)

    @property
    def sole_image(self) -> Tensor | None:
        """That of the member, if there is only one."""
        return self.members[0].image if len(self.members) == 1 else None

    @cached_property
    def pixels(self) -> Pixels:
        return Pixels.mixed([member.pixels for member in self.members], self.weights)

    @property
    def corners(self) -> Tensor | None:
        """Of the members' gamuts together."""
        known = [own for member in self.members if (own := member.corners) is not None]
        return torch.cat(known, dim=1) if len(known) == len(self.members) else None

    def in_like_units(self) -> tuple[Self, Tensor]:
        """With each channel of its images divided by a unit of its own; and those units.

        They are powers of two, so that nothing is rounded.
        """
        units = self.pixels.channel_units().to(self.like)
        images = [one for one in self.given if isinstance(one, ImageExemplar)]
        given = tuple(ImageExemplar(one.image / units, one.mask) for one in images)
        return replace(self, given=given, rescaled=True), units

    def omissions(self, terms: Sequence[Term]) -> Iterator[Omission]:
        """What of the terms, or of the caller's weights, has no effect."""
        if self.matched_in:
            yield from too_coarse_for(self.matched_in, terms, self.shape)
        followed = self.pixel_mix == FOLLOWS or any(map(follows_weights, terms))
        if len(set(self.shares)) > 1 and not followed:
            yield Omission("the weights", "every term has a 'mix' of its own")

    def approximations(self, terms: Sequence[Term]) -> Iterator[str]:
        """Warnings on what its masks and the terms' poolings cannot do exactly."""
        for exemplar in self.given:
            yield from approximations(terms, exemplar.mask, in_windows=bool(self.matched_in))

    def _checked(self, key: str, weights: Weights) -> Shares:
        if not isinstance(weights, list):
            return self.shares
        if len(weights) != (count := len(self.given)):
            raise InputError(
                f"{key!r} has {len(weights)} weight{'s' * (len(weights) > 1)}, but there "
                f"{'is one exemplar' if count == 1 else f'are {count} exemplars'}. Give one "
                "exemplar for each weight."
            )
        return summing_to_one(weights)

    def _without_unused(self) -> Self:
        if self.pixel_mix is not None or all(self.shares):  # A recipe counts on their order.
            return self
        return replace(self, given=self.members, shares=self.weights)


def follows_weights(term: Term) -> bool:
    return term.spec.mix in (None, FOLLOWS)


def without_negatives(shares: Shares) -> Shares:
    """For what cannot be extrapolated: a scale, a histogram, a choice of patches."""
    return shares if min(shares) >= 0 else summing_to_one([max(share, 0) for share in shares])


def listed(exemplars: ExemplarSource) -> list[NamedImage | Statistics]:
    """With each image of a folder, and of a file of statistics. No image is read yet."""
    found: list[NamedImage | Statistics] = []
    for source in exemplars if isinstance(exemplars, list | tuple) else [exemplars]:
        if isinstance(source, list | tuple):
            raise InputError("the list of exemplars holds another list. Join the two with +.")
        if isinstance(source, str | PathLike):
            found += load_statistics(source) if is_statistics(source) else named_images(source)
        elif isinstance(source, Statistics | NamedImage):
            found.append(source)
        else:
            found.append(NamedImage("the exemplar", cast(ImageSource, source)))
    return found


def _opened(exemplar: NamedImage | Statistics, mask: object) -> Picture | Statistics:
    if isinstance(exemplar, Statistics):
        return exemplar
    return opened(exemplar.source, exemplar.name, needs_alpha=is_alpha(mask))


def _like(statistics: Statistics) -> Tensor:
    return next(iter(statistics.terms.values())).values.new_zeros(1, 1, 1, 1)


def each_mask(mask: MaskSource, count: int) -> Sequence[object]:
    if not isinstance(mask, list | tuple) or any(isinstance(row, list | tuple) for row in mask):
        return [mask] * count
    if len(mask) != count:
        raise InputError(f"give one mask, or one for each exemplar, here {count}, not {len(mask)}.")
    return mask


def _conformed(
    exemplar: Picture | Statistics, channels: int, like: Tensor, mask: object
) -> Exemplar:
    own = exemplar.shape[0] if isinstance(exemplar, Statistics) else exemplar.pixels.shape[1]
    if isinstance(exemplar, Picture) and own in (1, channels):
        image = exemplar.pixels.to(like).expand(-1, channels, -1, -1)
        image = image.clone(memory_format=torch.contiguous_format)
        return ImageExemplar(*masked(replace(exemplar, pixels=image), mask))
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


def _shares(weights: Sequence[float] | None, count: int) -> Shares:
    if not count:
        raise InputError("the list of exemplars is empty. Give at least one.")
    if weights is None:
        return (1 / count,) * count
    numbers = weights.tolist() if hasattr(weights, "tolist") else weights
    if not isinstance(numbers, list | tuple) or len(numbers) != count:
        raise InputError(f"give one weight for each exemplar, here {count}, not {weights!r:.60}.")
    if not all(isinstance(w, Real) and 0 <= float(w) < math.inf for w in numbers) or not any(
        numbers
    ):
        raise InputError(f"weights must be numbers from 0 up, not all 0, not {weights!r:.60}.")
    return summing_to_one(numbers)


def summing_to_one(weights: Sequence[float]) -> Shares:
    relative = [weight / max(weights) for weight in weights]
    return tuple(weight / sum(relative) for weight in relative)


def approximations(terms: Sequence[Term], mask: Mask | None, *, in_windows: bool) -> Iterator[str]:
    """A warning for whatever a pooling or a mask cannot do exactly."""
    if rough := [term.name for term in terms if _is_cropped(term.family, bool(mask) or in_windows)]:
        yield (
            f"{', '.join(rough)} cannot weigh pixels, and so is measured on a crop around each "
            "window or mask, which is approximate."
        )
    if mask and (count := sum(mask.windows_outside(one) for one in placements_of(terms))):
        yield f"{count:,} windows lie wholly outside the mask, and get statistics from its inside."


def _is_cropped(family: Family, weighted: bool) -> bool:
    if isinstance(family, Pooled):
        return not family.source._pools_exactly()
    return weighted and not (isinstance(family, CloudFamily | Summary) or family._pools_exactly())


def too_coarse_for(windows: Placement, terms: Sequence[Term], shape: Shape) -> Iterator[Omission]:
    """The terms of which those windows can take no entry."""
    for term in (term for term in terms if term.form.is_vector):
        _, entry = Pooled(term.family, windows).places(shape)
        if not np.isin(entry, term.index(shape)).any():
            yield Omission(term.name, TOO_SMALL)
