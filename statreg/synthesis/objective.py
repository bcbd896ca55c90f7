"""The loss as a solver evaluates it."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from statreg.composer import Loss
from statreg.composer.scaled import ScaledLoss
from statreg.synthesis.fixed import Fixed, imposed


class Objective:
    """`loss` and `residuals` are a `Problem`'s. They take grey for the same in every channel.

    A very large or small loss is scaled, and `unscaled` takes a value back. It keeps each term's
    part of the latest evaluation, so that a history costs no other. Fixed pixels are put in
    first, so their gradient is zero for every solver. Before that, colours are kept to the gamut.
    """

    def __init__(
        self,
        loss: Loss,
        channels: int,
        start: Tensor,
        fixed: Fixed | None,
        gamut: Callable[[Tensor], Tensor],
    ) -> None:
        self.gamut = gamut
        self.scaled, self._channels, self._fixed = ScaledLoss(loss), channels, fixed
        self._expanded(start)
        self.latest = [math.nan]
        self.due = True
        """Whether the next evaluation advances the loss, as the first after each step does."""

    def loss(self, image: Tensor) -> Tensor:
        due, self.due = self.due, False
        parts = self.scaled.parts(self._expanded(image), advance=due)
        self.latest = parts.tolist()
        return parts.sum()

    def residuals(self, image: Tensor) -> Tensor:
        parts = self.scaled.residuals(self._expanded(image))
        self.latest = [part.detach().norm().item() ** 2 for part in parts]
        return torch.cat(parts, dim=1)

    def unscaled(self, value: float) -> float:
        return value / (self.scaled.gain or 1)

    def parts(self, image: Tensor, total: float) -> list[float]:
        """Of that image's loss. It is evaluated only if the latest evaluation was elsewhere."""
        if not math.isclose(sum(self.latest), total, rel_tol=1e-5):
            self.loss(image.detach())
        return self.latest

    def _expanded(self, image: Tensor) -> Tensor:
        image = imposed(self._fixed, self.gamut(image).expand(-1, self._channels, -1, -1))
        self.last_image = image.detach()
        return image
