"""How far one vector of statistics is from another."""

from abc import ABC, abstractmethod
from typing import ClassVar

from torch import Tensor


class Distance(ABC):
    """A named distance. Its parameters are its constructor's keyword arguments."""

    name: ClassVar[str]
    scaled: ClassVar[bool] = True
    """Whether the composer divides both vectors by the family's scale first."""

    @abstractmethod
    def __call__(self, values: Tensor, target: Tensor) -> Tensor:
        """(batch, entries) and (1, entries) → (batch,), differentiable in `values`."""
