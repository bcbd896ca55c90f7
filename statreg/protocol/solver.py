"""How an image is moved towards a lower loss."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, ClassVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.errors import InputError
from statreg.protocol.distance import Distance
from statreg.protocol.family import Family, Values


class Stop(StrEnum):
    """Why a synthesis ended: the code for programs, beside the sentence for people."""

    STEP_LIMIT = "step_limit"
    """It took all its steps."""
    TOLERANCE_MET = "tolerance_met"
    """Every term that has a `tolerance` is within it."""
    SOLVER_ENDED = "solver_ended"
    """The solver could not go on, as when no step lowers the loss. Later stages still run."""
    NOT_FINITE = "not_finite"
    """The loss or its gradient became NaN or infinite. No later stage runs."""
    CONSTANT = "constant"
    """The exemplar has one colour, and so has the result."""
    INTERRUPTED = "interrupted"
    """Ctrl-C."""


Updates = Generator[tuple[Tensor, float], None, tuple[Stop, str] | str]


@dataclass(frozen=True, eq=False)
class Target:
    """What one term of a recipe aims at. A `Loss` and a `Problem` list theirs as `targets`."""

    name: str
    """The family's, with `#2` if the recipe has it a second time."""
    family: Family
    """Bound to the exemplar's constants."""
    channels: int
    """Of the exemplar. Where they are all equal, the problem's images have only one."""
    entries: NDArray[np.int64] | None
    """The family's selected entries or clouds, or None for all."""
    values: Values
    """(1, entries), or a tuple of clouds."""
    scales: Tensor
    """(1, entries) or (1, clouds): the units of their errors."""
    weight: float
    """The term's."""
    distance: Distance
    """The term's."""
    constants: tuple[float, ...] = ()
    """Those that the family is bound to."""


def _no_residuals(image: Tensor) -> Tensor:
    raise InputError("this problem has no residuals. Give it some, or use another solver.")


@dataclass(frozen=True)
class Problem:
    """What a solver is given. Images are (1, channels, height, width), in the exemplar's units.

    If a synthesis rescales the channels, everything here is of the rescaled exemplar.
    """

    loss: Callable[[Tensor], Tensor]
    """Image → the loss, differentiably."""
    exemplar: Tensor
    """For mixed or saved statistics, a few float64 pixels of their mean and colour covariance."""
    start: Tensor
    """The first image, within the range."""
    lower: Tensor
    """(1, channels, 1, 1): the least value that a pixel may take, possibly −∞."""
    upper: Tensor
    """The greatest, possibly ∞."""
    steps: int
    """How many updates will be asked for at most."""
    targets: tuple[Target, ...] = ()
    """For a solver that imposes statistics directly: each term's `name`, `family`, selected
    `entries` (or None), `values`, `scales`, `weight` and `distance`, and the exemplar's
    `channels`."""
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
    gamut: Callable[[Tensor], Tensor] = field(default=lambda image: image)
    """Image → the same within the exemplar's colours, if the recipe asks for that. `loss` then has
    a penalty for other colours, so only a solver that takes no gradient needs to call it."""

    def evaluate(self, image: Tensor) -> tuple[float, Tensor]:
        """Evaluate the loss and differentiate it.

        Args:
            image: Shaped like `start`.

        Returns:
            The loss, and its gradient.
        """
        with torch.enable_grad():
            leaf = image.detach().requires_grad_()
            value = self.loss(leaf)
            (gradient,) = torch.autograd.grad(value, leaf)
        return value.item(), gradient.contiguous()

    def clamp(self, image: Tensor) -> Tensor:
        """Keep to the range.

        Args:
            image: Shaped like `start`.

        Returns:
            The nearest image within the range.
        """
        return image.clamp(self.lower, self.upper)

    def held(self, image: Tensor, gradient: Tensor) -> Tensor:
        """Find the values that the range keeps from moving.

        Args:
            image: Within the range.
            gradient: Of the loss there.

        Returns:
            True where descent would push a value against the bound that it is at.
        """
        return torch.where(gradient > 0, image <= self.lower, image >= self.upper)


class Solver(ABC):
    """An optimizer that moves an image towards a lower loss. A recipe's `solver` names one.

    A subclass gives `name` and `solve`. Its parameters are its constructor's keyword arguments.
    """

    name: ClassVar[str]
    """By which recipes know it."""
    revision: ClassVar[int] = 1
    """Rises when a built-in one's results change. Any other goes by its source as well."""

    takes_any_family: ClassVar[bool] = True
    """False if it imposes certain statistics directly, and so cannot match a learned code."""

    @abstractmethod
    def solve(self, problem: Problem) -> Updates:
        """Update the image for as long as the caller asks.

        The caller counts the steps and keeps the best image, or the last of a changing problem.

        Args:
            problem: The loss, the start and the range of one stage.

        Yields:
            (image, its loss) after every update. Never write to that image again.

        Returns:
            If it cannot go on: a `Stop`, and a sentence that follows "stopped because". A
            sentence alone counts as `SOLVER_ENDED`.
        """
