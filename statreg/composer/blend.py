"""What a loss aims at: one exemplar, or several whose statistics are mixed with weights."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from os import PathLike
from typing import Self

import torch
from torch import Tensor

from statreg.composer.measuring import Measurement, bound, constants_of, measure
from statreg.composer.pixels import Pixels, is_flat, weighted_mean
from statreg.composer.saved import Statistics, pixels_of, recall
from statreg.errors import InputError
from statreg.protocol import CloudFamily, Shape, check_batch, on_device
from statreg.recipe import Term

Exemplar = Tensor | Statistics
Exemplars = Exemplar | Sequence[Exemplar]


@dataclass(frozen=True, eq=False)
class Blend:
    """Exemplars of one kind, grey or colour, with positive weights that sum to one."""

    members: tuple[Exemplar, ...]
    weights: tuple[float, ...]
    shape: Shape
    """The first exemplar's, even if its weight was zero."""
    like: Tensor
    """A tensor of the precision and on the device to work with."""

    @classmethod
    def of(
        cls,
        exemplars: Exemplars,
        weights: Sequence[float] | None = None,
        device: str | torch.device | None = None,
    ) -> Self:
        """Check the exemplars, and copy the images. Grey ones among colour ones become RGB."""
        given = list(exemplars) if isinstance(exemplars, list | tuple) else [exemplars]
        shares = _shares(weights, len(given))
        shapes = [_shape(member) for member in given]
        channels = max(shape[0] for shape in shapes)
        first = next((m for m in given if isinstance(m, Tensor)), torch.zeros(1, 1, 1, 1).float())
        like = on_device(first.detach()[:, :1, :1, :1], device)
        members = [_conformed(member, channels, like) for member in given]
        kept = [index for index, share in enumerate(shares) if share > 0]
        return cls(
            tuple(members[index] for index in kept),
            tuple(shares[index] for index in kept),
            (channels, *shapes[0][1:]),
            like,
        )

    @property
    def sole_image(self) -> Tensor | None:
        """The exemplar, if it is one image and nothing is mixed or saved."""
        first, *others = self.members
        return first if isinstance(first, Tensor) and not others else None

    def map(self, change: Callable[[Exemplar], Exemplar]) -> Self:
        return replace(self, members=tuple(change(member) for member in self.members))

    @cached_property
    def pixels(self) -> Pixels:
        parts = [Pixels.of(m) if isinstance(m, Tensor) else pixels_of(m) for m in self.members]
        return Pixels.mixed(parts, self.weights)

    def measure(self, terms: Sequence[Term]) -> list[tuple[Term, Measurement]]:
        """Each term, bound to the mean constants, with its mean statistics and scales.

        Images are measured with those constants too, unless some of the exemplars are saved
        statistics: those were measured with their own, so then all are.
        """
        for member in self.members:
            check_counts(terms, self.shape, _shape(member))
        if (image := self.sole_image) is not None:
            terms = bound(terms, constants_of(terms, image))
            return list(zip(terms, measure(terms, image), strict=True))
        check_vectors(terms, "mixed" if len(self.members) > 1 else "read from saved statistics")
        saved = {
            m: [recall(m, term) for term in terms]
            for m in self.members
            if isinstance(m, Statistics)
        }
        constants = [
            constants_of(terms, m) if isinstance(m, Tensor) else [c for _, c in saved[m]]
            for m in self.members
        ]
        mixed = bound(terms, [weighted_mean(c, self.weights) for c in zip(*constants, strict=True)])
        rows = [
            measure(bound(terms, own) if saved else mixed, m)
            if isinstance(m, Tensor)
            else [one for one, _ in saved[m]]
            for m, own in zip(self.members, constants, strict=True)
        ]
        # A constant exemplar's scales are placeholders.
        shares = [w * _varies(m) for m, w in zip(self.members, self.weights, strict=True)]
        of_scales = _shares(shares, len(shares)) if any(shares) else self.weights
        return [
            (
                term,
                Measurement(
                    self._mean([p.values for p in parts], self.weights),
                    self._mean([p.scales for p in parts], of_scales),
                ),
            )
            for term, *parts in zip(mixed, *rows, strict=True)
        ]

    def _mean(self, parts: Sequence[Tensor], weights: Sequence[float]) -> Tensor:
        kept = [index for index, weight in enumerate(weights) if weight]
        return weighted_mean([parts[i].to(self.like) for i in kept], [weights[i] for i in kept])


def check_counts(terms: Sequence[Term], first: Shape, other: Shape) -> None:
    """Raise unless images of the two shapes have the same entries."""
    for term in terms:
        if isinstance(term.family, CloudFamily):
            term.family.clouds(other)
        elif (count := term.family.count(other)) != (expected := term.family.count(first)):
            raise InputError(
                f"{term.family.name} has {count} entries at {other[2]}x{other[1]} but {expected} "
                "on the exemplar. Use the exemplar's size with this family."
            )


def check_vectors(terms: Sequence[Term], use: str) -> None:
    """Raise if a term is no vector. `use` ends the sentence "which cannot be"."""
    for term in terms:
        if isinstance(term.family, CloudFamily):
            raise InputError(
                f"{term.family.name} gives point clouds, which cannot be {use}. Give its term "
                "'summary: true', leave it out of the recipe, or synthesize from one image."
            )


def _varies(exemplar: Exemplar) -> bool:
    if isinstance(exemplar, Statistics):
        return any((term.scales != 1).any() for term in exemplar.terms.values())
    return not is_flat(exemplar)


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


def _conformed(exemplar: object, channels: int, like: Tensor) -> Exemplar:
    own = _shape(exemplar)[0]
    if isinstance(exemplar, Tensor) and own in (1, channels):
        image = exemplar.detach().to(like).expand(-1, channels, -1, -1)
        return image.clone(memory_format=torch.contiguous_format)
    if isinstance(exemplar, Statistics) and own == channels:
        return exemplar
    raise InputError(
        f"the exemplars have {own} and {channels} channels. Mix grey with grey, or colour with "
        "colour."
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
