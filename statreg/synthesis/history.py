"""The loss at every step, term by term, taken from the solver's own evaluations."""

import math
from typing import Any

import torch
from torch import Tensor

from statreg.composer import Loss


class History:
    """`loss` and `residuals` are a `Problem`'s. They take grey for the same in every channel.

    The first evaluation after each step advances the loss.
    """

    last_image: Tensor
    """That was evaluated."""

    def __init__(self, loss: Loss, channels: int) -> None:
        self._loss, self._channels = loss, channels
        self._latest: list[float] = [math.nan]
        self._due = True
        self.totals: list[float] = []
        self.parts: dict[str, list[float]] = {target.name: [] for target in loss.targets}

    def loss(self, image: Tensor) -> Tensor:
        due, self._due = self._due, False
        parts = torch.stack(list(self._loss.terms(self._expanded(image), advance=due).values()))
        self._latest = parts.tolist()
        return parts.sum()

    def residuals(self, image: Tensor) -> Tensor:
        parts = list(self._loss.residuals(self._expanded(image)).values())
        self._latest = [part.detach().norm().item() ** 2 for part in parts]
        return torch.cat(parts, dim=1)

    def add(self, image: Tensor, total: float) -> None:
        """Note a step. Its image is measured again only if the last evaluation was elsewhere."""
        if not math.isclose(sum(self._latest), total, rel_tol=1e-5):
            self.loss(image.detach())
        for history, part in zip(self.parts.values(), self._latest, strict=True):
            history.append(part)
        # The start was advanced to when it was measured.
        self._due = bool(self.totals)
        self.totals.append(total)

    def state(self) -> dict[str, Any]:
        histories = [self.totals, *self.parts.values()]
        return {
            "latest": self._latest,
            "due": self._due,
            "histories": torch.tensor(histories, dtype=torch.float64, device="cpu"),
        }

    def restore(self, state: dict[str, Any], image: Tensor) -> None:
        """`image` stands for the last one, until there is another."""
        self._expanded(image)
        self._latest, self._due = state["latest"], state["due"]
        self.totals, *parts = state["histories"].tolist()
        self.parts = dict(zip(self.parts, parts, strict=True))

    def _expanded(self, image: Tensor) -> Tensor:
        image = image.expand(-1, self._channels, -1, -1)
        self.last_image = image.detach()
        return image
