"""How a finished synthesis is judged."""

from abc import ABC, abstractmethod
from typing import ClassVar

from torch import Tensor


class Score(ABC):
    """A named figure, the lower the better. Its parameters are its constructor's arguments."""

    name: ClassVar[str]

    @abstractmethod
    def __call__(self, exemplar: Tensor, synthesis: Tensor) -> float:
        """Both are (1, channels, height, width), with equal channels and any sizes."""
