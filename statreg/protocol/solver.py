"""How an image is moved towards a lower loss."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor

Updates = Generator[tuple[Tensor, float], None, str]


@dataclass(frozen=True)
class Problem:
    """What a solver is given. Images are (1, channels, height, width), in the exemplar's units."""

    loss: Callable[[Tensor], Tensor]
    exemplar: Tensor
    start: Tensor
    lower: Tensor
    """(1, channels, 1, 1): the least value that a pixel may take, possibly −∞."""
    upper: Tensor
    steps: int
    """How many updates will be asked for at most."""

    def evaluate(self, image: Tensor) -> tuple[float, Tensor]:
        """The loss at `image`, and its gradient."""
        with torch.enable_grad():
            leaf = image.detach().requires_grad_()
            value = self.loss(leaf)
            (gradient,) = torch.autograd.grad(value, leaf)
        return value.item(), gradient.contiguous()

    def clamp(self, image: Tensor) -> Tensor:
        """The nearest image within the range."""
        return image.clamp(self.lower, self.upper)

    def held(self, image: Tensor, gradient: Tensor) -> Tensor:
        """Where descent would push a pixel against the bound that it is at."""
        return torch.where(gradient > 0, image <= self.lower, image >= self.upper)


class Solver(ABC):
    """A named optimizer. Its parameters are its constructor's keyword arguments."""

    name: ClassVar[str]

    @abstractmethod
    def solve(self, problem: Problem) -> Updates:
        """Yield (image, its loss) after every update, and never write to that image again.

        The caller counts the steps and keeps the best image. A solver that cannot go on returns
        the reason, worded to follow "stopped because".
        """
