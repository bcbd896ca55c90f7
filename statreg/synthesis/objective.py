"""The losses of a batch, as a solver evaluates them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from statreg.composer import Gamuts, Loss, Losses
from statreg.images import own_precision
from statreg.kernels import row_sums
from statreg.synthesis.fixed import FixedPixels, imposed
from statreg.synthesis.stage import Stage

_GAMUT = 0.05  # the weight of its excess, for each entry. More slows the statistics down.
_EVENNESS = 0.6  # likewise, in grey. Entries grow with the square of the channels.
_USUAL = 1e-6, 1e12
"""A first value within these is left as it is, for solvers whose steps depend on its size."""


@dataclass(eq=False)
class StageLoss:
    """One image's loss in one stage."""

    loss: Loss
    stage: Stage
    due: bool = True
    """Whether the next evaluation advances the loss, as the first after each step does."""
    gain: float = 1
    """Keeps the loss within float32's range. `Objective.begin` chooses it."""


class Objective:
    """`loss` and `residuals` are a `Batch`'s. They take grey for the same in every channel.

    Fixed pixels are put in first, so their gradient is zero for every solver. Colours outside a
    gamut cost a penalty: to cut them off would leave them without a gradient, and so as specks.
    So do places that stand out, where a term is held apart.
    """

    def __init__(self, members: Sequence[StageLoss]) -> None:
        self._members, self._losses = members, Losses([member.loss for member in members])
        stages, self._like = [member.stage for member in members], members[0].stage.mix.like
        self._channels = stages[0].mix.shape[0]
        self._fixed = FixedPixels.stacked([stage.fixed for stage in stages if stage.fixed])
        gamuts = [stage.gamut for stage in stages if stage.gamut]
        self._gamuts = Gamuts(gamuts, self._like) if gamuts else None
        self._evenness = [stage.evenness for stage in stages]
        self._has_penalty = bool(gamuts) or any(self._evenness)
        self.latest = self._like.new_full((len(members), len(self._losses.counts) + 1), math.nan)
        """Of the latest evaluation: each term's part, and the penalty. A history costs no other."""
        self.last_images = self._like
        """Those of the latest evaluation."""

    def begin(self, images: Tensor) -> Tensor:
        """`loss`, for the first time in a stage."""
        images, squares = self._expanded(images), self._losses.are_squares
        errors = self._losses.errors(images) if squares else images
        distances = torch.stack(self._sums(errors), dim=1) if squares else self._distances(images)
        for member, own in zip(self._members, distances.tolist(), strict=True):
            member.gain = _gain(own, member.loss._weights)
        if squares:
            return row_sums(self._weighted(errors, images).square())
        return self._total(distances, images)

    def loss(self, images: Tensor) -> Tensor:
        if self._losses.are_squares:  # They are quicker all at once than term by term.
            return row_sums(self.residuals(images).square())
        return self._total(self._distances(images := self._expanded(images)), images)

    def residuals(self, images: Tensor) -> Tensor:
        return self._weighted(self._losses.errors(images := self._expanded(images)), images)

    def _weighted(self, errors: Tensor, images: Tensor) -> Tensor:
        errors, penalty = errors * self._roots, self._penalty(images)
        self.latest = torch.stack([*self._sums(errors), penalty.detach()], dim=1)
        if not self._has_penalty:
            return errors
        return torch.cat([errors, penalty.clamp(min=1e-30).sqrt()[:, None]], dim=1)

    def _sums(self, errors: Tensor) -> list[Tensor]:
        """Of each term's squares."""
        return list(
            map(row_sums, errors.detach().square().split_with_sizes(self._losses.counts, 1))
        )

    def _distances(self, images: Tensor) -> Tensor:
        due = [member.due for member in self._members]
        for member in self._members:
            member.due = False
        return self._losses.distances(images, due)

    def _total(self, distances: Tensor, images: Tensor) -> Tensor:
        parts = torch.cat([distances * self._weights[:, :-1], self._penalty(images)[:, None]], 1)
        self.latest = parts.detach()
        return parts.sum(1)

    def _penalty(self, images: Tensor) -> Tensor:
        if not self._has_penalty:
            return images.new_zeros(len(images))
        excess = self._gamuts.excess(images) if self._gamuts else 0
        if any(self._evenness):
            each = zip(self._evenness, images.chunk(len(self._evenness)), strict=True)
            uneven = [own.excess(x) if own else x.new_zeros(len(x)) for own, x in each]
            excess = excess + _EVENNESS / self._channels**2 / _GAMUT * torch.cat(uneven)
        return self._weights[:, -1] * excess

    @cached_property
    def _weights(self) -> Tensor:
        """(batch, terms + 1), with the gains. The last is the penalty's."""
        weights = self._members[0].loss._weights
        entries = sum(w * count for w, count in zip(weights, self._losses.counts, strict=True))
        rows = [[own.gain * w for w in (*weights, _GAMUT * entries)] for own in self._members]
        return self._like.new_tensor(rows)

    @cached_property
    def _roots(self) -> Tensor:
        """(batch, entries): of each one's weight."""
        roots = self._weights[:, :-1].sqrt().split(1, dim=1)
        pairs = zip(roots, self._losses.counts, strict=True)
        return torch.cat([root.expand(-1, count) for root, count in pairs], dim=1)

    def _expanded(self, images: Tensor) -> Tensor:
        images = imposed(self._fixed, images.expand(-1, self._channels, -1, -1))
        self.last_images = images.detach()
        return images


@torch.no_grad()
def loss_value(loss: Loss, stage: Stage, image: Tensor) -> float:
    """`loss(image)` as a history has it, even where the image's precision cannot hold it."""
    objective = Objective([member := StageLoss(loss, stage, due=False)])
    with own_precision(image):
        return (objective.begin(image).item() - objective.latest[0, -1].item()) / member.gain


def _gain(distances: list[float], weights: list[float]) -> float:
    """1, or a power of four that brings an extreme loss near that."""
    size = abs(sum(w * d for w, d in zip(weights, distances, strict=True))) or max(weights)
    extreme = math.isfinite(size) and not _USUAL[0] <= size <= _USUAL[1]
    return 4.0 ** min(-round(math.log(size, 4)), 500) if extreme else 1.0
