"""How an image is moved towards a lower loss."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.errors import InputError
from statreg.protocol.family import Family, Values

Updates = Generator[tuple[Tensor, float], None, str]


@dataclass(frozen=True, eq=False)
class Target:
    """What one term of a recipe aims at."""

    name: str
    family: Family
    """Bound to the exemplar's constants."""
    channels: int
    """Of the exemplar. Where they are all equal, the problem's images have only one."""
    entries: NDArray[np.int64] | None
    """The family's selected entries or clouds, or None for all."""
    values: Values
    """(1, entries), or a tuple of clouds."""


def _no_residuals(image: Tensor) -> Tensor:
    raise InputError("this problem has no residuals. Give it some, or use another solver.")


@dataclass(frozen=True)
class Problem:
    """What a solver is given. Images are (1, channels, height, width), in the exemplar's units."""

    loss: Callable[[Tensor], Tensor]
    exemplar: Tensor
    """For mixed or saved statistics, a few float64 pixels of their mean and colour covariance."""
    start: Tensor
    lower: Tensor
    """(1, channels, 1, 1): the least value that a pixel may take, possibly −∞."""
    upper: Tensor
    steps: int
    """How many updates will be asked for at most."""
    targets: tuple[Target, ...] = ()
    """For a solver that imposes statistics directly."""
    residuals: Callable[[Tensor], Tensor] = field(default=_no_residuals)
    """Image → (1, n) errors whose squares sum to `loss`. Raises `InputError` if there are none."""
    changing: bool = False
    """Whether `loss` changes after each update. It does so in the first evaluation that follows,
    and then stays fixed. A solver that compares values must evaluate its image again first."""
    state: dict[str, Any] = field(default_factory=dict)
    """For checkpoints. Before each update, a solver puts here all that it needs to go on: tensors,
    numbers, and lists and dicts of them. If it stays empty, a resumed run repeats its steps."""
    resumed: Mapping[str, Any] = field(default_factory=dict)
    """In a resumed run, the last `state`. Otherwise empty."""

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

        The caller counts the steps and keeps the best image, or the last of a changing problem.
        A solver that cannot go on returns the reason, worded to follow "stopped because".
        """
