"""One image in one stage: its problem, the losses on the way, and its best so far."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import torch
from torch import Tensor

from statreg.composer import Loss, distance_states, non_finite, restore_distances
from statreg.errors import InputError
from statreg.protocol import Problem, Stop
from statreg.runtime import State
from statreg.synthesis.fixed import imposed
from statreg.synthesis.objective import Objective, StageLoss, loss_value
from statreg.synthesis.stage import Stage


class Ending(NamedTuple):
    stop: Stop
    reason: str


Suffices = Callable[[Tensor, list[float]], bool]
"""Says of an image, and each term's part of its loss, whether to stop there."""

_LEAST_GAIN = 1e-4  # of the first loss


class StageRun:
    """A `Solving` takes its steps, and tells it of each."""

    def __init__(self, stage: Stage, loss: Loss, start: Tensor, suffices: Suffices | None) -> None:
        self.stage, self.loss, self.suffices = stage, loss, suffices
        self._pixels, self.member = stage.mix.pixels.distinct(), StageLoss(loss, stage)
        self.start = self.best = stage.admitted(imposed(stage.fixed, start))
        self._lowest = math.inf
        self.history: list[list[float]] = []
        """The loss and then each term's part of it, at the start and after each step."""
        self.solver_state: Callable[[], Mapping[str, Any]] = dict
        self.is_under_way = False
        """Whether there is such a state."""
        self.ending: Ending | None = None
        self._error: Exception | None = None
        if self._pixels.is_constant:
            self.start = self._pixels.quantiles[None, :, :1, None].to(start).expand_as(self.best)

    @cached_property
    def objective(self) -> Objective:
        """Of this image alone."""
        return Objective([self.member])

    def problem(self) -> Problem:
        """From where it now stands."""
        stage, image, channels = self.stage, self.stage.mix.sole_image, len(self._pixels.mean)
        return Problem(
            lambda own: self.objective.loss(own).mean(),
            self._pixels.least_image() if image is None else image[:, :channels],
            self.start,
            *stage.bounds,
            stage.steps,
            self.loss.targets,
            self.objective.residuals,
            self.loss.changing,
            resumed=self.solver_state(),
            gamut=stage.within_gamut,
        )

    @property
    def result(self) -> Tensor:
        """The best image, within any gamut."""
        return self.stage.within_gamut(self.best)

    @property
    def steps_taken(self) -> int:
        return max(len(self.history) - 1, 0)

    def note(self, image: Tensor, value: float, parts: list[float]) -> None:
        """Of its start, and then of each step. `parts` are a row of `Objective.latest`."""
        if not math.isclose(sum(parts), value, rel_tol=1e-5):  # Those were of another image.
            self.objective.loss(image)
            parts = self.objective.latest[0].tolist()
        is_step = bool(self.history)
        self.history.append([own / self.member.gain for own in (value - parts[-1], *parts[:-1])])
        self.member.due = is_step
        # The values of a changing loss cannot be compared.
        if not is_step or value < self._lowest or (self.loss.changing and math.isfinite(value)):
            self.best, self._lowest = image, value
        else:
            self.best = self.best.clone()  # It would keep its whole batch in memory.
        if not is_step and self._pixels.is_constant:
            self.end(Ending(Stop.CONSTANT, "the exemplar is constant"), image)
        elif not math.isfinite(self._lowest):
            self.end(Ending(Stop.NOT_FINITE, "not finite"), image)
        else:
            self._end_if_done(image, value)

    def end(self, ending: Ending, last_image: Tensor) -> None:
        if ending.stop not in (Stop.NOT_FINITE, Stop.CONSTANT, Stop.TOLERANCE_MET):
            is_finite = math.isfinite(self.history[-1][0])
            ending = ending if is_finite else Ending(Stop.NOT_FINITE, "the loss is not finite")
        self.ending, self.best, self._last_image = ending, self.best.clone(), last_image.clone()

    def explained_ending(self) -> Ending:
        """With the term at fault, if the loss is not finite. Before the first step that is an
        error, since there is nothing to keep.
        """
        assert self.ending
        if self._error:
            raise self._error
        if self.ending.stop is not Stop.NOT_FINITE:
            return self.ending
        fault = non_finite(self.loss, self.stage.with_fixed(self._last_image))
        if fault and not self.steps_taken:
            raise InputError(fault)
        reason = self.ending.reason
        return Ending(Stop.NOT_FINITE, f"{reason}: {fault.rstrip('.')}" if fault else reason)

    def has_gained(self) -> bool:
        """Whether its steps lowered the loss of its start, or there was none to lower."""
        first = self.history[0][0]
        if first == 0 or _is_lower(self._lowest / self.member.gain, first):
            return True
        if not (self.loss.changing and self.steps_taken):
            return False
        images = self.best, self.start  # Only the loss as it now stands can judge both.
        best, start = (loss_value(self.loss, self.stage, x) for x in images)
        return _is_lower(best, start)

    def state(self) -> State | None:
        """None if the solver, or a distance, does not give its own."""
        distances, solver = distance_states(self.loss), self.solver_state()
        if distances is None or (self.steps_taken and not solver):
            return None
        rows = torch.tensor(self.history, dtype=torch.float64, device="cpu")
        histories = rows.view(-1, 1 + len(self.loss.targets)).T.contiguous()
        return {
            "best": self.best,
            "lowest": self._lowest,
            "solver": solver,
            "record": {"due": self.member.due, "gain": self.member.gain, "histories": histories},
            "distances": distances,
        }

    def restore(self, state: State) -> None:
        self.best, self._lowest, record = state["best"], state["lowest"], state["record"]
        self.solver_state, self.history = lambda: state["solver"], record["histories"].T.tolist()
        self.member.due, self.member.gain = record["due"], record["gain"]
        self.is_under_way = bool(state["solver"])
        restore_distances(self.loss, state["distances"])
        if not self.steps_taken:
            self.start = self.best
        if self.history:
            self._end_if_done(self.best, self._lowest)

    def _end_if_done(self, image: Tensor, value: float) -> None:
        try:
            suffices = self.suffices and self.suffices(image, self.history[-1][1:])
        except Exception as error:  # It is this image's, and not its batch's.
            self._error, suffices = error, True
        if suffices:
            self.best, self._lowest = image, value
            self.end(Ending(Stop.TOLERANCE_MET, "the tolerance was met"), image)
        elif self.steps_taken >= self.stage.steps:
            self.end(Ending(Stop.STEP_LIMIT, "the step limit was reached"), image)


def _is_lower(value: float, first: float) -> bool:
    return value < first - _LEAST_GAIN * abs(first)
