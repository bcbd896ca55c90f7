"""The loss as a solver evaluates it."""

import math

import torch
from torch import Tensor

from statreg.composer import Loss
from statreg.synthesis.stage import Stage

_GAMUT = 0.05  # the weight of its excess, for each entry. More slows the statistics down.
_USUAL = 1e-6, 1e12
"""A first value within these is left as it is, for solvers whose steps depend on its size."""


class Objective:
    """`loss` and `residuals` are a `Problem`'s. They take grey for the same in every channel.

    It keeps each term's part of the latest evaluation, so that a history costs no other. Fixed
    pixels are put in first, so their gradient is zero for every solver. Colours outside a gamut
    cost a penalty: to cut them off would leave them without a gradient, and so as specks.
    """

    def __init__(self, loss: Loss, stage: Stage, start: Tensor) -> None:
        self._loss, self._stage, self._gamut, self._penalty = loss, stage, stage.gamut, 0.0
        self._entries = sum(target.weight * target.scales.shape[1] for target in loss.targets)
        self._expanded(start)
        self.latest = [math.nan]
        self.due = True
        """Whether the next evaluation advances the loss, as the first after each step does."""
        self.gain: float | None = None
        """Keeps the loss within float32's range. The first evaluation chooses it."""

    def loss(self, image: Tensor) -> Tensor:
        due, self.due = self.due, False
        distances = self._loss.distances(image := self._expanded(image), advance=due)
        parts, self.gain = _weighted(distances, self._loss._weights, self.gain)
        self.latest = parts.tolist()
        return parts.sum() + self._excess(image) if self._gamut else parts.sum()

    def residuals(self, image: Tensor) -> Tensor:
        parts = list(self._loss._residuals(image := self._expanded(image), self.gain or 1).values())
        self.latest = [part.detach().norm().item() ** 2 for part in parts]
        if self._gamut:
            parts.append(self._excess(image).clamp(min=1e-30).sqrt().view(1, 1))
        return torch.cat(parts, dim=1)

    def within_gamut(self, image: Tensor) -> Tensor:
        return self._gamut(image) if self._gamut else image

    def unscaled(self, value: float) -> float:
        return value / (self.gain or 1)

    def row(self, image: Tensor, total: float) -> list[float]:
        """That image's loss without the penalty, and each term's part of it.

        It is evaluated only if the latest evaluation was elsewhere.
        """
        if not math.isclose(sum(self.latest) + self._penalty, total, rel_tol=1e-5):
            self.loss(image.detach())
        return [self.unscaled(part) for part in (total - self._penalty, *self.latest)]

    def _excess(self, image: Tensor) -> Tensor:
        assert self._gamut
        penalty = _GAMUT * self._entries * (self.gain or 1) * self._gamut.excess(image)
        self._penalty = penalty.item()
        return penalty

    def _expanded(self, image: Tensor) -> Tensor:
        image = self._stage.with_fixed(image)
        self.last_image = image.detach()
        return image


@torch.no_grad()
def loss_value(loss: Loss, image: Tensor) -> float:
    """`loss(image)`, even where the image's precision cannot hold it."""
    parts, gain = _weighted(loss.distances(image), loss._weights)
    return parts.sum().item() / gain


def _weighted(
    distances: Tensor, weights: list[float], gain: float | None = None
) -> tuple[Tensor, float]:
    """Times the gain too. If there is none yet, it is a power of four that suits these."""
    if gain is None:
        size = abs(sum(w * d for w, d in zip(weights, distances.tolist(), strict=True)))
        size = size or max(weights)
        extreme = math.isfinite(size) and not _USUAL[0] <= size <= _USUAL[1]
        gain = 4.0 ** min(-round(math.log(size, 4)), 500) if extreme else 1.0
    return distances * distances.new_tensor([gain * weight for weight in weights]), gain
