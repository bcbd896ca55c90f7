"""How far an image's statistics are from the exemplar's."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import torch
from torch import Tensor


class Distance(ABC):
    """How far an image's statistics are from their target. A term's `distance` names one.

    A subclass gives `name` and `__call__`. Its parameters are its constructor's keyword arguments.
    """

    name: ClassVar[str]
    """By which recipes know it."""
    revision: ClassVar[int] = 1
    """Rises when a built-in one's results change. Any other goes by its source as well."""
    scaled: ClassVar[bool] = True
    """Whether the composer divides both sides by the family's scale first."""
    clouds: ClassVar[bool] = False
    """Whether it compares (batch, points, dimensions) with (1, other points, dimensions)."""

    @abstractmethod
    def __call__(self, values: Tensor, target: Tensor) -> Tensor:
        """Compare. Until the next `advance`, equal arguments give equal results.

        Args:
            values: (batch, entries)
            target: (1, entries)

        Returns:
            (batch,), differentiable in `values`.
        """

    def advance(self, values: Tensor, target: Tensor, generator: torch.Generator) -> Tensor:
        """Update any state and draw any random numbers; then compare.

        It is called once between two steps of a solver. Where it is overridden, each target gets a
        copy of the distance to itself.

        Args:
            values: (batch, entries), of the images.
            target: (1, entries), of the exemplar.
            generator: Seeded by the run, on the CPU.

        Returns:
            The distance, after the update.
        """
        return self(values, target)

    def saved_state(self) -> dict[str, Any] | None:
        """Give all that `advance` has changed, for a checkpoint.

        Returns:
            Tensors and numbers. With None, a resumed run takes its steps again from the start.
        """
        return None

    def restore_state(self, state: dict[str, Any]) -> None:
        """Go on from a checkpoint.

        Args:
            state: What `saved_state` gave.

        Raises:
            NotImplementedError: The subclass has `saved_state`, but not this.
        """
        raise NotImplementedError(f"{self.name} has saved_state, and so needs restore_state")


def has_state(distance: Distance) -> bool:
    return type(distance).advance is not Distance.advance
