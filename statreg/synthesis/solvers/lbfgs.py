"""L-BFGS within a range of pixel values.

torch's L-BFGS has no bounds and SciPy's runs on the CPU in float64 only. This one projects: pixels
that the gradient holds against a bound sit the step out, and each trial point is clamped.
"""

import math
from dataclasses import dataclass
from itertools import count
from typing import Annotated, Any, NamedTuple

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from statreg.images import colour_covariance
from statreg.protocol import Problem, Solver, Stop, Updates
from statreg.synthesis.solvers.bounds import Bounds

_SUFFICIENT_DECREASE = 1e-4
_TRIALS = 20


class _Point(NamedTuple):
    image: Tensor
    value: float
    gradient: Tensor


@dataclass(frozen=True)
class LBFGS(Solver):
    """Limited-memory BFGS with restarts: about one evaluation a step (two if the loss changes)."""

    name = "lbfgs"

    history: Annotated[int, Field(ge=1, le=1000)] = 20
    """How many past steps shape the next."""
    restart_every: Annotated[int, Field(ge=1)] = 500
    """Forget them after this many steps, and whenever they lead nowhere."""

    def solve(self, problem: Problem) -> Updates:
        state, colours = problem.resumed, colour_covariance(problem.exemplar)
        memory, bounds = _Memory(self.history, problem.start, colours), Bounds(problem, colours)
        if state:
            point = _Point(*state["point"])
            memory.restore(state["memory"])
        else:
            point = _Point(problem.start, *problem.evaluate(problem.start))
        for step in count(state.get("step", 0)):
            if step % self.restart_every == 0:
                memory.clear()
            if step and problem.changing:
                point = _Point(point.image, *problem.evaluate(point.image))
            if not point.gradient.isfinite().all():
                return Stop.NOT_FINITE, "the gradient is not finite"
            following = _descend(problem, point, memory, bounds)
            if following is None and memory:
                memory.clear()
                following = _descend(problem, point, memory, bounds)
            if following is None and not problem.changing:
                break
            following = following or point
            moved = following.image - point.image
            memory.add(
                moved, bounds.gradient_along(moved == 0, following.gradient - point.gradient)
            )
            point = following
            problem.state.update(step=step + 1, point=point, memory=memory.state())
            yield point.image, point.value
        return Stop.SOLVER_ENDED, "no step lowers the loss any further"


def _descend(problem: Problem, point: _Point, memory: "_Memory", bounds: Bounds) -> _Point | None:
    """A point of sufficiently lower loss along the quasi-Newton direction, if there is one."""
    image, value, gradient = point
    held = problem.held(image, gradient)
    direction = -bounds.step_along(held, memory.solve(bounds.gradient_along(held, gradient)))
    slope = _dot(direction, gradient)
    if not slope < 0:
        return None
    # With no curvature known, go where the tangent meets zero, but not beyond one deviation.
    length = 1.0
    if not memory:
        variance = colour_covariance(problem.exemplar).diagonal().mean().item()
        reach = math.sqrt(variance) / direction.square().mean().sqrt()
        length = min(abs(value) / -slope or math.inf, reach.item())
    for _ in range(_TRIALS):
        candidate = bounds.clamp(held, image.add(direction, alpha=length))
        trial = _Point(candidate, *problem.evaluate(candidate))
        promised = min(_dot(candidate - image, gradient), 0)
        if trial.value < value + _SUFFICIENT_DECREASE * promised:
            return trial
        excess = trial.value - value - slope * length  # of the parabola through what is known
        length *= min(max(-slope * length / (2 * excess), 0.1), 0.5) if excess > 0 else 0.1
    return None


class _Memory:
    """The last steps s and changes of gradient y, and the inverse Hessian that they imply.

    The two-loop recursion is written with the triangle of products s_i · y_j (Byrd, Nocedal and
    Schnabel 1994), which makes it four matrix products however long the history is.

    The first guess at the inverse Hessian is the exemplar's colour covariance. Steps then favour
    the colours that the exemplar has, which speeds up colour synthesis.
    """

    def __init__(self, size: int, image: Tensor, colours: Tensor) -> None:
        self._steps, self._changes = image.new_empty(2, size, image.numel())
        self._products = np.zeros((size, size))
        self._colours = (colours / colours.trace()).to(image)
        self.clear()

    def __len__(self) -> int:
        return len(self._slots)

    def clear(self) -> None:
        self._slots: list[int] = []  # oldest first
        self._gain = 1.0

    def state(self) -> dict[str, Any]:
        return {
            "steps": self._steps[: len(self)],
            "changes": self._changes[: len(self)],
            "products": torch.from_numpy(self._products),
            "slots": self._slots,
            "gain": self._gain,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._slots, self._gain = list(state["slots"]), state["gain"]
        self._steps[: len(self)], self._changes[: len(self)] = state["steps"], state["changes"]
        self._products[:] = state["products"].numpy()

    def add(self, step: Tensor, change: Tensor) -> None:
        curvature = _dot(step, change)
        size = _dot(change, self._precondition(change))
        if not (curvature > 0 and size > 0):
            return
        slot = self._slots.pop(0) if len(self) == len(self._steps) else len(self)
        self._slots.append(slot)
        self._steps[slot], self._changes[slot] = step.flatten(), change.flatten()
        products = self._steps[: len(self)] @ change.flatten()
        self._products[: len(self), slot] = products.cpu().numpy()
        self._products[slot, slot] = curvature
        self._gain = curvature / size

    def solve(self, gradient: Tensor) -> Tensor:
        """The inverse Hessian times `gradient`."""
        if not self:
            return self._precondition(gradient)
        steps, changes = self._steps[: len(self)], self._changes[: len(self)]
        age = np.argsort(self._slots)
        triangle = self._products[: len(self), : len(self)] * (age[:, None] <= age)
        alpha = np.linalg.solve(triangle, (steps @ gradient.flatten()).cpu().numpy())
        residual = gradient.flatten() - gradient.new_tensor(alpha) @ changes
        result = self._gain * self._precondition(residual.view_as(gradient)).flatten()
        beta = np.diag(triangle) * alpha - (changes @ result).cpu().numpy()
        result += gradient.new_tensor(np.linalg.solve(triangle.T, beta)) @ steps
        return result.view_as(gradient)

    def _precondition(self, gradient: Tensor) -> Tensor:
        return (self._colours @ gradient.flatten(2)).view_as(gradient)


def _dot(first: Tensor, second: Tensor) -> float:
    return torch.dot(first.flatten(), second.flatten()).item()
