"""How a finished synthesis is judged."""

from abc import ABC, abstractmethod
from typing import ClassVar

from torch import Tensor


class Score(ABC):
    """A figure by which a finished synthesis is judged, the lower the better.

    A subclass gives `name` and `__call__`. Its parameters are its constructor's keyword arguments.
    """

    name: ClassVar[str]
    """By which `score` and studies know it."""

    @abstractmethod
    def __call__(self, exemplar: Tensor, synthesis: Tensor) -> float:
        """Judge one synthesis.

        Args:
            exemplar: (1, channels, height, width)
            synthesis: With the same channels, and of any size.

        Returns:
            The figure.
        """
