"""The loss as a solver evaluates it."""

import math

import torch
from torch import Tensor

from statreg.composer import Loss
from statreg.composer.gamut import Gamut
from statreg.composer.scaled import ScaledLoss
from statreg.synthesis.fixed import Fixed, imposed

_GAMUT = 0.05  # the weight of its excess, for each entry. More slows the statistics down.


class Objective:
    """`loss` and `residuals` are a `Problem`'s. They take grey for the same in every channel.

    A very large or small loss is scaled, and `unscaled` takes a value back. It keeps each term's
    part of the latest evaluation, so that a history costs no other. Fixed pixels are put in
    first, so their gradient is zero for every solver.

    Colours outside a gamut cost a penalty. To cut them off would leave them without a gradient,
    and so as specks.
    """

    def __init__(
        self, loss: Loss, channels: int, start: Tensor, fixed: Fixed | None, gamut: Gamut | None
    ) -> None:
        self.scaled, self._channels, self._fixed = ScaledLoss(loss), channels, fixed
        self._gamut, self._penalty = gamut, 0.0
        self._entries = sum(target.weight * target.scales.shape[1] for target in loss.targets)
        self._expanded(start)
        self.latest = [math.nan]
        self.due = True
        """Whether the next evaluation advances the loss, as the first after each step does."""

    def loss(self, image: Tensor) -> Tensor:
        due, self.due = self.due, False
        parts = self.scaled.parts(image := self._expanded(image), advance=due)
        self.latest = parts.tolist()
        return parts.sum() + self._excess(image) if self._gamut else parts.sum()

    def residuals(self, image: Tensor) -> Tensor:
        parts = self.scaled.residuals(image := self._expanded(image))
        self.latest = [part.detach().norm().item() ** 2 for part in parts]
        if self._gamut:
            parts.append(self._excess(image).clamp(min=1e-30).sqrt().view(1, 1))
        return torch.cat(parts, dim=1)

    def within_gamut(self, image: Tensor) -> Tensor:
        return self._gamut(image) if self._gamut else image

    def unscaled(self, value: float) -> float:
        return value / (self.scaled.gain or 1)

    def row(self, image: Tensor, total: float) -> list[float]:
        """That image's loss without the penalty, and each term's part of it.

        It is evaluated only if the latest evaluation was elsewhere.
        """
        if not math.isclose(sum(self.latest) + self._penalty, total, rel_tol=1e-5):
            self.loss(image.detach())
        return [self.unscaled(part) for part in (total - self._penalty, *self.latest)]

    def _excess(self, image: Tensor) -> Tensor:
        assert self._gamut
        penalty = _GAMUT * self._entries * (self.scaled.gain or 1) * self._gamut.excess(image)
        self._penalty = penalty.item()
        return penalty

    def _expanded(self, image: Tensor) -> Tensor:
        image = imposed(self._fixed, image.expand(-1, self._channels, -1, -1))
        self.last_image = image.detach()
        return image
