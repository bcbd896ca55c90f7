"""One run of the solver: its problem, the losses on the way, and the best image so far."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor

from statreg.composer import Loss, Mix, distance_states, non_finite, restore_distances
from statreg.composer.scaled import loss_value
from statreg.errors import InputError
from statreg.protocol import Problem, Stop, mend, own_precision
from statreg.runtime import State
from statreg.synthesis.fixed import Fixed, imposed
from statreg.synthesis.objective import Objective
from statreg.synthesis.request import Request


class Ending(NamedTuple):
    stop: Stop
    reason: str


_LEAST_GAIN = 1e-4  # of the first loss
INTERRUPTED = Ending(Stop.INTERRUPTED, "it was interrupted")


class StageRun:
    def __init__(
        self,
        request: Request,
        mix: Mix,
        loss: Loss,
        start: Tensor,
        steps: int,
        fixed: Fixed | None = None,
        suffices: Callable[[Tensor, list[float]], bool] = lambda *_: False,
    ) -> None:
        """`suffices` says of an image, and each term's part of its loss, whether to stop there."""
        self._suffices = suffices
        self._solver, self._loss, self._fixed = request.recipe.solver, loss, fixed
        self._pixels = mix.pixels.distinct()
        self.best, self._lowest = request.admitted(imposed(fixed, start), mix), math.inf
        self.history: list[list[float]] = []
        """The loss and then each term's part of it, at the start and after each step."""
        self.objective = Objective(loss, mix.shape[0], self.best, fixed, request.gamut(mix))
        image, channels = mix.sole_image, len(self._pixels.mean)
        self._problem = Problem(
            self.objective.loss,
            self._pixels.least_image() if image is None else image[:, :channels],
            self.best,
            *request.bounds(mix),
            steps,
            loss.targets,
            self.objective.residuals,
            loss.changing,
            gamut=self.objective.within_gamut,
        )

    @property
    def result(self) -> Tensor:
        """The best image, within any gamut."""
        return self.objective.within_gamut(self.best)

    @property
    def steps_taken(self) -> int:
        return max(len(self.history) - 1, 0)

    def run(self, after_step: Callable[[float], None]) -> Ending:
        """Take the steps that are left. `after_step` is told each one's loss."""
        if self._pixels.is_constant:
            colour = self._pixels.quantiles[None, :, :1, None]
            self.best = colour.to(self.best).expand_as(self.best)
            self._note(self.best, self.objective.loss(self.best).item())
            return Ending(Stop.CONSTANT, "the exemplar is constant")
        with own_precision(self.best):
            if not self.history:
                self._lowest = self.objective.loss(self.best).item()
                self._note(self.best, self._lowest)
            ending = Ending(Stop.NOT_FINITE, "not finite")
            if math.isfinite(self._lowest):
                ending = self._take_steps(after_step)
            unnoticed = ending.stop in (Stop.STEP_LIMIT, Stop.SOLVER_ENDED)
            if unnoticed and not math.isfinite(self.history[-1][0]):
                ending = Ending(Stop.NOT_FINITE, "the loss is not finite")
            return self._with_culprit(ending) if ending.stop is Stop.NOT_FINITE else ending

    def has_gained(self) -> bool:
        """Whether its steps lowered the loss of its start, or there was none to lower."""
        first = self.history[0][0]
        if first == 0 or _is_lower(self.objective.unscaled(self._lowest), first):
            return True
        if not (self._problem.changing and self.steps_taken):
            return False
        images = self.best, self._problem.start  # Only the loss as it now stands can judge both.
        shape = self.objective.last_image.shape
        best, start = (
            loss_value(self._loss, imposed(self._fixed, x.expand(shape))) for x in images
        )
        return _is_lower(best, start)

    def state(self) -> State | None:
        """None if the solver, or a distance, does not give its own."""
        distances = distance_states(self._loss)
        if distances is None or not self._problem.state:
            return None
        histories = torch.tensor(self.history, dtype=torch.float64, device="cpu").T.contiguous()
        record = {
            "latest": self.objective.latest,
            "due": self.objective.due,
            "gain": self.objective.scaled.gain,
        }
        return {
            "best": self.best,
            "lowest": self._lowest,
            "solver": self._problem.state,
            "record": {**record, "histories": histories},
            "distances": distances,
        }

    def restore(self, state: State) -> None:
        self.best, self._lowest, record = state["best"], state["lowest"], state["record"]
        self._problem = replace(self._problem, resumed=state["solver"])
        self.history = record["histories"].T.tolist()
        self.objective.latest, self.objective.due = record["latest"], record["due"]
        self.objective.scaled.gain = record.get("gain", 1.0)
        self.objective.last_image = self.best.expand_as(self.objective.last_image)
        restore_distances(self._loss, state["distances"])

    def _take_steps(self, after_step: Callable[[float], None]) -> Ending:
        problem, updates = self._problem, self._solver.solve(self._problem)
        try:
            met = self._suffices(self.best, self.history[-1][1:])
            while self.steps_taken < problem.steps and not met:
                image, value = self._next(updates)
                self._note(image, value)
                self.objective.due = True
                met = self._suffices(image.detach(), self.history[-1][1:])
                # The values of a changing loss cannot be compared.
                if met or value < self._lowest or (problem.changing and math.isfinite(value)):
                    self.best, self._lowest = image.detach(), value
                after_step(self.history[-1][0])
        except StopIteration as end:
            return _ending(end.value)
        except KeyboardInterrupt:
            return INTERRUPTED
        if met:
            return Ending(Stop.TOLERANCE_MET, "the tolerance was met")
        return Ending(Stop.STEP_LIMIT, "the step limit was reached")

    def _note(self, image: Tensor, value: float) -> None:
        self.history.append(self.objective.row(image, value))

    def _next(self, updates: object) -> tuple[Tensor, float]:
        match next(updates) if isinstance(updates, Iterator) else None:
            case (Tensor() as image, value) if image.ndim == 4:
                return image, float(value.detach() if isinstance(value, Tensor) else value)
        raise InputError(
            f"the solver {self._solver.name} must yield (image, loss) after each update, with an "
            f"image of four axes. {mend(self._solver)}"
        )

    def _with_culprit(self, ending: Ending) -> Ending:
        """Before the first step it is an error, since there is nothing to keep."""
        fault = non_finite(self._loss, self.objective.last_image)
        if fault and not self.steps_taken:
            raise InputError(fault)
        return Ending(ending.stop, f"{ending.reason}: {fault.rstrip('.')}") if fault else ending


def _is_lower(value: float, first: float) -> bool:
    return value < first - _LEAST_GAIN * abs(first)


def _ending(returned: object) -> Ending:
    """Of what a solver returned. `Solver.solve` promises a code for a sentence that comes alone."""
    match returned:
        case (Stop() as stop, str() as reason):
            return Ending(stop, reason)
    reason = str(returned or "the solver ended")
    failed = returned is Stop.NOT_FINITE or "not finite" in reason
    return Ending(Stop.NOT_FINITE if failed else Stop.SOLVER_ENDED, reason)
