"""L-BFGS within a range of pixel values, for a batch.

torch's L-BFGS has no bounds and SciPy's runs on the CPU in float64 only. This one projects: pixels
that the gradient holds against a bound sit the step out, and each trial point is clamped.

A round makes one trial for every image. Where the loss falls enough, that is a step. Elsewhere the
next round tries a shorter one. So no image waits for another, and no value is read back.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import torch
from pydantic import Field
from torch import Tensor

from statreg.kernels import dots
from statreg.protocol import Batch, BatchSolver, Round, Stop
from statreg.synthesis.solvers.bounds import Bounds
from statreg.synthesis.solvers.curvature import Curvature

NOT_FINITE = Stop.NOT_FINITE, "the gradient is not finite"
_NO_DESCENT = Stop.SOLVER_ENDED, "no step lowers the loss any further"

_SUFFICIENT_DECREASE = 1e-4
_TRIALS = 20


class _Points(NamedTuple):
    images: Tensor
    values: Tensor
    gradients: Tensor


@dataclass(frozen=True)
class LBFGS(BatchSolver):
    """Limited-memory BFGS with restarts: about one evaluation a step (two if the loss changes)."""

    name = "lbfgs"

    history: Annotated[int, Field(ge=1, le=1000)] = 20
    """How many past steps shape the next."""
    restart_every: Annotated[int, Field(ge=1)] = 500
    """Forget them after this many steps, and whenever they lead nowhere."""

    def rounds(self, batch: Batch) -> Iterator[Round]:
        descent = _Descent(batch, self.history, self.restart_every)
        while True:
            yield descent.round()


class _Descent:
    def __init__(self, batch: Batch, history: int, restart_every: int) -> None:
        self._batch, self._restart_every, start = batch, restart_every, batch.start
        self._bounds, self._memory = Bounds(batch), Curvature(history, start, batch.colours)
        self._changing, states = batch.problems[0].changing, [p.resumed for p in batch.problems]
        self._deviations = batch.colours.diagonal(dim1=1, dim2=2).mean(1).sqrt().to(start)
        self._steps = torch.tensor([state.get("step", 0) for state in states], device=start.device)
        self._trials, self._length = torch.zeros_like(self._steps), start.new_ones(len(start))
        """How many of the present step's have failed, and the length of the next."""
        self._stale = any(states) and self._changing
        images = [
            s["point"][0] if s else p.start for s, p in zip(states, batch.problems, strict=True)
        ]
        if all(states):
            _, values, gradients = zip(*(state["point"] for state in states), strict=True)
            known = start.new_tensor(values), torch.cat(gradients)
        else:
            known = batch.evaluate(torch.cat(images))
        self._points = _Points(torch.cat(images), *known)
        for place, state in enumerate(states):
            if state:
                self._memory.restore(place, state["memory"])
        self._memory.clear(self._steps % restart_every == 0)

    def round(self) -> Round:
        batch, bounds, memory = self._batch, self._bounds, self._memory
        if self._stale:
            self._points = _Points(self._points.images, *batch.evaluate(self._points.images))
        images, values, gradients = self._points
        is_finite, was_empty = gradients.flatten(1).abs().amax(1).isfinite(), memory.is_empty
        held = batch.held(images, gradients)
        direction = -bounds.step_along(held, memory.solve(bounds.gradient_along(held, gradients)))
        slope = dots(direction, gradients)
        descends = is_finite & (slope < 0)
        first = self._first_length(direction, slope).where(was_empty, 1)
        length = first.where(self._trials == 0, self._length)

        moves = (_each(length) * direction).where(_each(descends), 0)
        candidates = bounds.clamp(held, images + moves)
        trial, moved = _Points(candidates, *batch.evaluate(candidates)), candidates - images
        promised = dots(moved, gradients).clamp(max=0)
        accepted = descends & (trial.values - values < _SUFFICIENT_DECREASE * promised)

        memory.add(moved, bounds.gradient_along(moved == 0, trial.gradients - gradients), accepted)
        self._points = _Points(
            trial.images.where(_each(accepted), images),
            trial.values.where(accepted, values),
            trial.gradients.where(_each(accepted), gradients),
        )
        self._length = length * _shortening(trial.values - values, slope * length)
        failed = ~accepted & (~descends | (self._trials == _TRIALS - 1))
        self._trials = (self._trials + 1).masked_fill(accepted | failed, 0)
        stuck = failed & was_empty & is_finite
        # A loss that changes may offer a way on after its next change.
        stepped = accepted | stuck if self._changing else accepted
        self._steps, self._stale = self._steps + stepped, self._changing and bool(stepped.any())
        memory.clear(failed | (self._steps % self._restart_every == 0))
        ended = {NOT_FINITE: ~is_finite, _NO_DESCENT: stuck & ~stepped}
        return Round(*self._points[:2], self._state, stepped, ended)

    def _first_length(self, direction: Tensor, slope: Tensor) -> Tensor:
        """With no curvature known: to where the tangent meets zero, but one deviation at most."""
        reach = self._deviations / (dots(direction, direction) / direction[0].numel()).sqrt()
        to_zero = (self._points.values / slope).abs()
        return to_zero.minimum(reach).where(to_zero > 0, reach)

    def _state(self, place: int) -> dict[str, Any]:
        """As after its last step. Any trials since then are made again."""
        image, value, gradient = (own[place : place + 1] for own in self._points)
        point = image, value.item(), gradient
        return {
            "step": int(self._steps[place]),
            "point": point,
            "memory": self._memory.state(place),
        }


def _shortening(rise: Tensor, promised: Tensor) -> Tensor:
    """Of a step that failed: to the lowest point of the parabola through what is known."""
    excess = rise - promised
    return (promised / (-2 * excess)).clamp(0.1, 0.5).where(excess > 0, 0.1)


def _each(numbers: Tensor) -> Tensor:
    return numbers.view(-1, 1, 1, 1)
