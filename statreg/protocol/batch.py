"""Solvers that move many independent images at once."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import torch
from torch import Tensor

from statreg.images import colour_covariance
from statreg.protocol.solver import Problem, Solver, Stop, Updates


@dataclass(frozen=True, eq=False)
class Batch:
    """Problems of one recipe and size. Images are (batch, channels, height, width).

    A synthesis gives problems that are all `resumed`, each from its own step, or none of them.
    """

    problems: Sequence[Problem]
    """Each image's own, with its `exemplar`, its `targets` and the state that is `resumed`."""
    loss: Callable[[Tensor], Tensor]
    """Images → (batch,), each one's loss under its own problem, differentiably."""
    residuals: Callable[[Tensor], Tensor]
    """Images → (batch, n) errors whose squares sum to `loss`."""

    @cached_property
    def start(self) -> Tensor:
        """The first images."""
        return torch.cat([problem.start for problem in self.problems])

    @cached_property
    def colours(self) -> Tensor:
        """(batch, channels, channels): each exemplar's covariance, in float64 on the CPU."""
        return torch.stack([colour_covariance(problem.exemplar) for problem in self.problems])

    @cached_property
    def _range(self) -> tuple[Tensor, ...]:
        pixel = self.start[:1, :, :1, :1]
        ends = zip(*((problem.lower, problem.upper) for problem in self.problems), strict=True)
        return tuple(torch.cat([own.to(pixel).expand_as(pixel) for own in end]) for end in ends)

    def evaluate(self, images: Tensor) -> tuple[Tensor, Tensor]:
        """Evaluate the losses and differentiate them.

        Args:
            images: Shaped like `start`.

        Returns:
            The (batch,) losses, and their gradients.
        """
        with torch.enable_grad():
            leaf = images.detach().requires_grad_()
            values = self.loss(leaf)
            (gradients,) = torch.autograd.grad(values, leaf, torch.ones_like(values))
        return values.detach(), gradients.contiguous()

    def clamp(self, images: Tensor) -> Tensor:
        """Keep each image to its range.

        Args:
            images: Shaped like `start`.

        Returns:
            The nearest images within the ranges.
        """
        return images.maximum(self._range[0]).minimum(self._range[1])

    def held(self, images: Tensor, gradients: Tensor) -> Tensor:
        """Find the values that the ranges keep from moving.

        Args:
            images: Within the ranges.
            gradients: Of the losses there.

        Returns:
            True where descent would push a value against the bound that it is at.
        """
        lower, upper = self._range
        rising = gradients > 0
        return (rising & (images <= lower)) | (~rising & (images >= upper))


class Round(NamedTuple):
    """What a `BatchSolver` yields, after about one evaluation of all its images."""

    images: Tensor
    """Each after its latest step. Never write to them again."""
    values: Tensor
    """(batch,): their losses."""
    state: Callable[[int], Mapping[str, Any]]
    """An image's place → all that it needs to go on, as in `Problem.state`. It is called before the
    next round, and the image may then go on in another batch."""
    stepped: Tensor | None = None
    """(batch,) flags of those that took a step in this round. By default all that go on."""
    ended: Mapping[tuple[Stop, str], Tensor] = {}
    """{a `Stop` and its sentence: (batch,) flags}. What follows is ignored for those images."""


class BatchSolver(Solver):
    """A `Solver` that moves a whole batch, in which no image has an effect on another.

    A subclass gives `name` and `rounds`. Other solvers get the images one after another.
    """

    @abstractmethod
    def rounds(self, batch: Batch) -> Iterator[Round]:
        """Update the images for as long as the caller asks.

        To be quick on a GPU, decide with `torch.where`, and read no value back.

        Args:
            batch: The losses, the starts and the ranges of one stage.

        Yields:
            A `Round`, without end.
        """

    def solve(self, problem: Problem) -> Updates:
        alone = Batch([problem], lambda image: problem.loss(image).reshape(1), problem.residuals)
        for own in self.rounds(alone):
            if ending := next((key for key, flags in own.ended.items() if flags), None):
                return ending
            if own.stepped is None or own.stepped:
                problem.state.update(own.state(0))
                yield own.images, own.values.item()
        return "the solver ended"


def takes_batches(solver: Solver) -> bool:
    return type(solver).solve is BatchSolver.solve
