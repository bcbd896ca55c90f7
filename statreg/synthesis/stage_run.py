"""One run of the solver: its problem, the losses on the way, and the best image so far."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import torch
from torch import Tensor

from statreg.composer import Loss, distance_states, non_finite, restore_distances
from statreg.errors import InputError
from statreg.protocol import Problem, Stop, repair_hint
from statreg.runtime import State
from statreg.synthesis.fixed import imposed
from statreg.synthesis.objective import Objective, loss_value
from statreg.synthesis.stage import Stage


class Ending(NamedTuple):
    stop: Stop
    reason: str


Suffices = Callable[[Tensor, list[float]], bool]
"""Says of an image, and each term's part of its loss, whether to stop there."""

_LEAST_GAIN = 1e-4  # of the first loss


class StageRun:
    def __init__(self, stage: Stage, loss: Loss, start: Tensor) -> None:
        self.stage, self.loss, self._pixels = stage, loss, stage.mix.pixels.distinct()
        self.best, self._lowest = stage.admitted(imposed(stage.fixed, start)), math.inf
        self.history: list[list[float]] = []
        """The loss and then each term's part of it, at the start and after each step."""
        self.objective = Objective(loss, stage, self.best)
        image, channels = stage.mix.sole_image, len(self._pixels.mean)
        self._problem = Problem(
            self.objective.loss,
            self._pixels.least_image() if image is None else image[:, :channels],
            self.best,
            *stage.bounds,
            stage.steps,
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

    def run(self, after_step: Callable[[float], None], suffices: Suffices) -> Ending:
        """Take the steps that are left. `after_step` is told each one's loss."""
        if self._pixels.is_constant:
            self.best = self._pixels.quantiles[None, :, :1, None].to(self.best).expand_as(self.best)
            self._note(self.best, self.objective.loss(self.best).item())
            return Ending(Stop.CONSTANT, "the exemplar is constant")
        if not self.history:
            self._lowest = self.objective.loss(self.best).item()
            self._note(self.best, self._lowest)
        if not math.isfinite(self._lowest):
            return self._explained(Ending(Stop.NOT_FINITE, "not finite"))
        updates = self.stage.recipe.solver.solve(self._problem)
        if not isinstance(updates, Iterator):
            raise self._broken_solver()
        try:
            met = suffices(self.best, self.history[-1][1:])
            while self.steps_taken < self.stage.steps and not met:
                image, value = self._checked(next(updates))
                self._note(image, value)
                self.objective.due = True
                met = suffices(image.detach(), self.history[-1][1:])
                # The values of a changing loss cannot be compared.
                if met or value < self._lowest or (self._problem.changing and math.isfinite(value)):
                    self.best, self._lowest = image.detach(), value
                after_step(self.history[-1][0])
        except StopIteration as end:
            return self._explained(_ending(end.value))
        if met:
            return Ending(Stop.TOLERANCE_MET, "the tolerance was met")
        return self._explained(Ending(Stop.STEP_LIMIT, "the step limit was reached"))

    def has_gained(self) -> bool:
        """Whether its steps lowered the loss of its start, or there was none to lower."""
        first = self.history[0][0]
        if first == 0 or _is_lower(self.objective.unscaled(self._lowest), first):
            return True
        if not (self._problem.changing and self.steps_taken):
            return False
        images = self.best, self._problem.start  # Only the loss as it now stands can judge both.
        best, start = (loss_value(self.loss, self.stage.with_fixed(x)) for x in images)
        return _is_lower(best, start)

    def state(self) -> State | None:
        """None if the solver, or a distance, does not give its own."""
        distances = distance_states(self.loss)
        if distances is None or not self._problem.state:
            return None
        histories = torch.tensor(self.history, dtype=torch.float64, device="cpu").T.contiguous()
        record = {
            "latest": self.objective.latest,
            "due": self.objective.due,
            "gain": self.objective.gain,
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
        self.objective.gain = record["gain"]
        self.objective.last_image = self.best.expand_as(self.objective.last_image)
        restore_distances(self.loss, state["distances"])

    def _note(self, image: Tensor, value: float) -> None:
        self.history.append(self.objective.row(image, value))

    def _checked(self, update: Any) -> tuple[Tensor, float]:
        match update:
            case (Tensor() as image, value) if image.ndim == 4:
                return image, float(value.detach() if isinstance(value, Tensor) else value)
        raise self._broken_solver()

    def _broken_solver(self) -> InputError:
        solver = self.stage.recipe.solver
        return InputError(
            f"the solver {solver.name} must yield (image, loss) after each update, with an image "
            f"of four axes. {repair_hint(solver)}"
        )

    def _explained(self, ending: Ending) -> Ending:
        """With the term at fault, if the loss is not finite. Before the first step that is an
        error, since there is nothing to keep.
        """
        if ending.stop is not Stop.NOT_FINITE:
            if math.isfinite(self.history[-1][0]):
                return ending
            ending = Ending(Stop.NOT_FINITE, "the loss is not finite")
        fault = non_finite(self.loss, self.objective.last_image)
        if fault and not self.steps_taken:
            raise InputError(fault)
        return Ending(ending.stop, f"{ending.reason}: {fault.rstrip('.')}") if fault else ending


def _is_lower(value: float, first: float) -> bool:
    return value < first - _LEAST_GAIN * abs(first)


def _ending(returned: object) -> Ending:
    """Of what a solver returned."""
    match returned:
        case (Stop() as stop, str() as reason):
            return Ending(stop, reason)
    stop = returned if isinstance(returned, Stop) else Stop.SOLVER_ENDED
    return Ending(stop, str(returned or "the solver ended"))
