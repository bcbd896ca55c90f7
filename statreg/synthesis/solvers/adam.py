"""Adam (Kingma and Ba 2015), projected onto the range, for a batch."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import torch
from pydantic import Field
from torch import Tensor

from statreg.images import symmetric_root
from statreg.kernels import dots
from statreg.protocol import Batch, BatchSolver, Round, Stop
from statreg.synthesis.solvers.lbfgs import NOT_FINITE

_NO_GRADIENT = Stop.SOLVER_ENDED, "the gradient is zero"
_BETAS = 0.9, 0.99
_EPSILON = 1e-8


class _State(NamedTuple):
    steps: Tensor
    """(batch, 1, 1)"""
    images: Tensor
    gradients: Tensor
    mean: Tensor
    """(batch, channels, pixels), of the directions so far."""
    mean_square: Tensor

    def of(self, place: int) -> dict[str, Any]:
        step, image, gradient, mean, square = (own[place : place + 1] for own in self)
        moments = {"exp_avg": mean, "exp_avg_sq": square}
        return {"step": int(step), "image": image, "gradient": gradient, "moments": moments}


@dataclass(frozen=True)
class Adam(BatchSolver):
    """Adam, with a learning rate that falls along a half cosine."""

    name = "adam"

    learning_rate: Annotated[float, Field(gt=0, allow_inf_nan=False)] = 0.15
    """The first step, as a share of the exemplar's deviation along each colour axis."""

    def rounds(self, batch: Batch) -> Iterator[Round]:
        colours = torch.stack([symmetric_root(own) for own in batch.colours]).to(batch.start)
        steps, images, gradients, mean, square = _begun(batch)
        while True:
            held = batch.held(images, gradients)
            direction = colours @ gradients.masked_fill(held, 0).flatten(2)
            is_finite = gradients.flatten(1).abs().amax(1).isfinite()
            # The gradient on noise is thousands of times the later ones. Adam would remember it
            # and stall, so it sees every gradient at unit length.
            length = dots(direction, direction).sqrt()
            moves = is_finite & (length > 0)
            direction = (direction / length[:, None, None]).where(moves[:, None, None], 0)
            decay = (1 + (steps.to(images) * (math.pi / batch.problems[0].steps)).cos()) / 2
            steps = steps + 1
            mean = _BETAS[0] * mean + (1 - _BETAS[0]) * direction
            square = _BETAS[1] * square + (1 - _BETAS[1]) * direction.square()
            first, second = (1 - (steps.to(images) * math.log(beta)).exp() for beta in _BETAS)
            rate = self.learning_rate * decay / first * moves[:, None, None]
            step = colours @ (rate * mean / ((square / second).sqrt() + _EPSILON))
            images = batch.clamp(images - step.view_as(images).masked_fill(held, 0))
            values, gradients = batch.evaluate(images)
            state = _State(steps, images, gradients, mean, square).of
            ended = {NOT_FINITE: ~is_finite, _NO_GRADIENT: ~moves}
            yield Round(images, values, state, ended=ended)


def _begun(batch: Batch) -> _State:
    start, states = batch.start, [problem.resumed for problem in batch.problems]
    steps = torch.tensor([state.get("step", 0) for state in states], device=start.device)
    if not states[0]:
        nothing = torch.zeros_like(start).flatten(2)
        return _State(steps.view(-1, 1, 1), start, batch.evaluate(start)[1], nothing, nothing)
    keys, states = (
        ("image", "gradient", "exp_avg", "exp_avg_sq"),
        [{**s, **s["moments"]} for s in states],
    )
    return _State(steps.view(-1, 1, 1), *(torch.cat([s[key] for s in states]) for key in keys))
