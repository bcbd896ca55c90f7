"""Adam, projected onto the range."""

import math
from dataclasses import dataclass
from itertools import count
from typing import Annotated

import torch
from pydantic import Field

from statreg.images import colour_covariance, symmetric_root
from statreg.protocol import Problem, Solver, Stop, Updates


@dataclass(frozen=True)
class Adam(Solver):
    """Adam, with a learning rate that falls along a half cosine."""

    name = "adam"

    learning_rate: Annotated[float, Field(gt=0, allow_inf_nan=False)] = 0.15
    """The first step, as a share of the exemplar's deviation along each colour axis."""

    def solve(self, problem: Problem) -> Updates:
        colours = symmetric_root(colour_covariance(problem.exemplar)).to(problem.start)
        state = problem.resumed
        image = state.get("image", problem.start)
        gradient = state["gradient"] if state else problem.evaluate(image)[1]
        step = torch.zeros_like(image).flatten(2)
        optimizer = torch.optim.Adam([step], betas=(0.9, 0.99))
        moments = optimizer.state[step] = state.get("moments", {})
        for index in count(state.get("step", 0)):
            held = problem.held(image, gradient)
            direction = colours @ gradient.masked_fill(held, 0).flatten(2)
            if not (gradient.isfinite().all() and direction.any()):
                break
            decay = (1 + math.cos(math.pi * index / problem.steps)) / 2
            optimizer.param_groups[0]["lr"] = self.learning_rate * decay
            # The gradient on noise is thousands of times the later ones. Adam would remember it
            # and stall, so it sees every gradient at unit length.
            step.zero_().grad = direction / direction.norm()
            optimizer.step()
            image = problem.clamp(image + (colours @ step).view_as(image).masked_fill(held, 0))
            value, gradient = problem.evaluate(image)
            problem.state.update(step=index + 1, image=image, gradient=gradient, moments=moments)
            yield image, value
        if gradient.isfinite().all():
            return Stop.SOLVER_ENDED, "the gradient is zero"
        return Stop.NOT_FINITE, "the gradient is not finite"
