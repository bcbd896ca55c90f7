"""A loss times a power of four, which keeps it and its gradient within float32's range."""

import math

import torch
from torch import Tensor

from statreg.composer.loss import Loss

_USUAL = 1e-6, 1e12
"""A first value within these is left as it is, for solvers whose steps depend on its size."""


class ScaledLoss:
    """The `gain` is chosen at the first evaluation."""

    def __init__(self, loss: Loss) -> None:
        self._loss = loss
        self.gain: float | None = None

    def parts(self, image: Tensor, *, advance: bool = False) -> Tensor:
        """(terms,)"""
        distances, weights = self._loss._distances(image, advance=advance), self._loss._weights
        if self.gain is None:
            size = abs(sum(w * d for w, d in zip(weights, distances.tolist(), strict=True)))
            size = size or max(weights)
            extreme = math.isfinite(size) and not _USUAL[0] <= size <= _USUAL[1]
            self.gain = 4.0 ** min(-round(math.log(size, 4)), 500) if extreme else 1.0
        return distances * distances.new_tensor([self.gain * weight for weight in weights])

    def residuals(self, image: Tensor) -> list[Tensor]:
        measured = self._loss._measure(image)
        return [term.residuals(values, self.gain or 1) for term, values in measured]


@torch.no_grad()
def loss_value(loss: Loss, image: Tensor) -> float:
    """`loss(image)`, even where the image's precision cannot hold it."""
    scaled = ScaledLoss(loss)
    return scaled.parts(image).sum().item() / (scaled.gain or 1)
