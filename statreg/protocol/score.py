"""How a finished synthesis is judged."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import ClassVar

from torch import Tensor

Scorer = Callable[[Tensor], Tensor | float]
"""A score with its exemplar filled in: synthesis → the figure."""


class Score(ABC):
    """A figure by which a finished synthesis is judged, the lower the better.

    A subclass gives `name` and `__call__`. Its parameters are its constructor's keyword arguments.
    A score whose figure is a tensor that autograd can follow can also guide a pursuit.
    """

    name: ClassVar[str]
    """By which `score` and studies know it."""
    revision: ClassVar[int] = 1
    """Rises when a built-in one's results change. Any other goes by its source as well."""

    @abstractmethod
    def __call__(self, exemplar: Tensor, synthesis: Tensor) -> Tensor | float:
        """Judge one synthesis.

        Args:
            exemplar: (1, channels, height, width)
            synthesis: With the same channels, and of any size.

        Returns:
            The figure, as a number or a tensor of one element.
        """

    def against(self, exemplar: Tensor) -> Scorer:
        """Prepare to judge many syntheses of one exemplar.

        Override it where measuring the exemplar is slow, to do that only once.

        Args:
            exemplar: (1, channels, height, width)

        Returns:
            A function from a synthesis to its figure.
        """
        return partial(self, exemplar)
