"""How far an image's statistics are from the exemplar's."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import torch
from torch import Tensor


class Distance(ABC):
    """A named distance. Its parameters are its constructor's keyword arguments."""

    name: ClassVar[str]
    scaled: ClassVar[bool] = True
    """Whether the composer divides both sides by the family's scale first."""
    clouds: ClassVar[bool] = False
    """Whether it compares (batch, points, dimensions) with (1, other points, dimensions)."""

    @abstractmethod
    def __call__(self, values: Tensor, target: Tensor) -> Tensor:
        """(batch, entries) and (1, entries) → (batch,), differentiable in `values`.

        Until the next `advance`, equal arguments give equal results.
        """

    def advance(self, values: Tensor, target: Tensor, generator: torch.Generator) -> Tensor:
        """Update any state and draw any random numbers; then return the distance.

        It is called once between two steps of a solver. Where it is overridden, each target gets a
        copy of the distance to itself. `generator` is on the CPU.
        """
        return self(values, target)

    def saved_state(self) -> dict[str, Any] | None:
        """All that `advance` has changed, as tensors and numbers, for a checkpoint.

        With None, a resumed run takes its steps again from the start.
        """
        return None

    def restore_state(self, state: dict[str, Any]) -> None:
        """Take up what `saved_state` gave."""
        raise NotImplementedError(f"{self.name} has saved_state, and so needs restore_state")


def has_state(distance: Distance) -> bool:
    return type(distance).advance is not Distance.advance
