"""Carrying out a plan: the start, each stage's operators and steps, and the finish."""

import json
import logging
from collections.abc import Hashable, Iterable
from functools import cached_property

import torch
from torch import Tensor

from statreg.composer import Loss, Losses, distance_states, restore_distances
from statreg.errors import Inapplicable, InputError
from statreg.images import is_flat
from statreg.protocol import Stop
from statreg.recipe import Omission, Warn, omission_lines, once
from statreg.runtime import Checkpointer, State
from statreg.synthesis.assessment import Assessment, check_success
from statreg.synthesis.fixed import imposed
from statreg.synthesis.objective import loss_value
from statreg.synthesis.operations import FINISH, START, Operation, context_for
from statreg.synthesis.operators import Noise
from statreg.synthesis.plan import plan
from statreg.synthesis.provenance import UNMET, identity, of_synthesis
from statreg.synthesis.request import Request
from statreg.synthesis.result import Synthesis, unpacked
from statreg.synthesis.stage import Stage
from statreg.synthesis.stage_run import Ending, StageRun
from statreg.transforms import resampled

_log = logging.getLogger(__name__)


class Run:
    """One image's way through its plan, from its start or its checkpoint. `complete_all` has
    the solver take its steps.

    `warn` is told what the plan leaves out, and what turns out not to apply on the way. With
    `keep_result` the checkpoint ends up holding the result, which resuming returns.
    """

    @torch.inference_mode(False)
    def __init__(
        self, request: Request, warn: Warn | None = None, *, keep_result: bool = False
    ) -> None:
        self.request, self._plan, self._warn = request, plan(request), warn or once(_log)
        self._identity, self._keeps_result = identity(request), keep_result
        self._checkpointer = Checkpointer(request.checkpoint, self._identity, request.recipe.files)
        self._losses: dict[int | str, Loss] = {}
        """By each stage's `loss_key`."""
        self._loss = self._loss_of(self._plan.whole)
        self._assessment = Assessment(self._plan, self._loss)
        self.stage_index = -1
        self._earlier: list[list[float]] = []
        """The history of the finished stages."""
        self._taken: dict[int, int] = {}
        """Their numbers of steps, by index."""
        self._gained = False
        """Whether the steps of any of them lowered its loss."""
        self._ending: Ending | None = None
        """Of the last of them that had steps."""
        self._inapplicable: dict[int, str] = {}
        """{an operation's index in the plan: why it was left out}"""
        self._stored: Synthesis | None = None
        for line in [*self._plan.warnings, *self._assessment.conflicts]:
            self._warn(line)
        self._checkpointer.resume(self._restore, request.mix.like.device)
        if not self._stored:
            self._begin()

    @property
    def steps_taken(self) -> int:
        return max(len(self._earlier) - 1, 0) + self.stage_run.steps_taken

    @property
    def work(self) -> Hashable:
        """What an evaluation in its present stage does, whatever the targets."""
        stage, start = self.stage_run.stage, self.stage_run.start
        shapes = self.request.mix.shape, stage.mix.shape, start.shape, start.dtype, start.device
        recipe = self._written_recipe, stage.loss_key, stage.mix.matched_in
        return *recipe, *shapes, bool(stage.fixed), bool(stage.gamut)

    def goes_with(self, other: "Run") -> bool:
        """Whether they can now be in one batch."""
        own, theirs = (
            (run.work, one.stage.steps, bool(one.history), one.is_under_way, bool(one.suffices))
            for run in (self, other)
            for one in [run.stage_run]
        )
        # After an error, a batch must be able to take its distances back.
        if own != theirs or distance_states(self.stage_run.loss) is None:
            return False
        return Losses.alike(self.stage_run.loss, other.stage_run.loss)

    def go_on(self) -> Synthesis | None:
        """If its stage has ended, enter the next. After the last, give the result."""
        if not self._stored and self.stage_run.ending:
            ending, stages = self.stage_run.explained_ending(), self._plan.stages
            failed = ending.stop is Stop.NOT_FINITE
            if failed or stages[self.stage_index].steps or self._ending is None:
                self._ending = ending
            if failed or self.stage_index == len(stages) - 1:
                return self._checked(self._result(self._ending))
            self._next_stage()
        return self._stored

    def interrupted(self) -> Synthesis | None:
        """Its best image so far, if it has any."""
        if self._stored or not self._history:
            return None
        return self._result(Ending(Stop.INTERRUPTED, "it was interrupted"))

    def release(self) -> None:
        """Once it has ended. Its solver's state is a part of that of its whole batch."""
        if not self._stored:
            self.stage_run.solver_state = dict

    def save(self) -> None:
        self._checkpointer.save(self.steps_taken, self._state)

    @cached_property
    def _written_recipe(self) -> str:
        return json.dumps([self._identity["recipe"], self._identity["code"]], sort_keys=True)

    def _checked(self, result: Synthesis) -> Synthesis:
        check_success(result, self.request, self._gained or self.stage_run.has_gained(), self._warn)
        for line in result.provenance.get(UNMET, []):
            self._warn(line)
        if self._keeps_result:
            self._checkpointer.keep(result.steps, {"result": dict(vars(result))})
        return result

    def _begin(self) -> None:
        """Enter the first stage from the given image or the noise, unless one has been entered."""
        if self.stage_index >= 0:
            return
        request, stage = self.request, self._plan.stages[0]
        if (image := request.start) is None:
            image = stage.mix.like.new_zeros(1, 1, *stage.size)
        else:
            image = image.to(stage.mix.like) - self._plan.smooth if request.add_smooth else image
            image = stage.admitted(resampled(image, stage.size))
        image = stage.admitted(self._operated(self._plan.start, image, stage, START))
        if request.start is not None and is_flat(image) and not stage.mix.pixels.is_constant:
            raise InputError(
                "the starting image is constant, or lies wholly outside the exemplar's range, so "
                "no step leads away from it. Give one that varies within that range."
            )
        self._enter(0, self._operated(stage.operations, image, stage, 0))

    def _next_stage(self) -> None:
        index, history, taken = self.stage_index, self._history, self.stage_run.steps_taken
        self._gained = self._gained or self.stage_run.has_gained()
        self._enter(index + 1, self._start_of(index + 1, self.stage_run.result))
        self._earlier, self._taken[index] = history, taken

    def _enter(self, index: int, start: Tensor) -> None:
        stage, *later = self._plan.stages[index:]
        is_last = stage.steps and not any(own.steps for own in later)
        suffices = self._suffices if is_last and self._assessment.tolerances else None
        self.stage_run = StageRun(stage, self._loss_of(stage), start, suffices)
        self.stage_index = index

    def _start_of(self, index: int, best: Tensor) -> Tensor:
        """A later stage's, from the best image of the one before it."""
        earlier, stage = self._plan.stages[index - 1 : index + 1]
        image = resampled(imposed(earlier.fixed, best), stage.size)
        image = image.expand(-1, stage.mix.shape[0], -1, -1)
        if stage.fixed and image.shape[2:] != best.shape[2:]:
            image = stage.fixed.blended(image)
        return self._operated(stage.operations, image, stage, index)

    def _finished(self, best: Tensor) -> tuple[Tensor, Tensor]:
        """The last stage's image with all channels, before and after the finishing operators."""
        whole, last = self._plan.whole, self._plan.stages[-1]
        image = before = whole.with_fixed(best).contiguous()
        if self._plan.finish:
            image = self._operated(self._plan.finish, image, last, FINISH).clamp(*whole.bounds)
            image = whole.with_fixed(image).contiguous()
        return before, image

    def _suffices(self, image: Tensor, parts: list[float]) -> bool:
        """Whether to stop here would meet the tolerances, after all that follows the last step."""
        tolerances, later = self._assessment.tolerances, self._plan.stages[self.stage_index + 1 :]
        if not tolerances.may_be_met(self.stage_run.loss.targets, parts):
            return False
        image = self.stage_run.stage.within_gamut(image)
        for index, stage in enumerate(later, self.stage_index + 1):
            image = stage.admitted(imposed(stage.fixed, self._start_of(index, image)))
        return not tolerances.missed(self._assessment.errors(self._finished(image)[1]))

    def _operated(
        self, operations: Iterable[Operation], image: Tensor, stage: Stage, place: int | str
    ) -> Tensor:
        context = context_for(stage.mix, self.request.seed, place, stage.fixed)
        for operation in operations:
            try:
                image = operation.apply(imposed(stage.fixed, image), context)
                image = stage.fixed.blended(image) if stage.fixed else image
            except Inapplicable as reason:
                self._leave_out(operation, str(reason) or "it does not apply")
                if self.request.start is None and operation is self._plan.start[0]:
                    image = Noise().apply(image, context)  # which it stood for
        return image

    def _leave_out(self, operation: Operation, reason: str) -> None:
        self._inapplicable[self._plan.operations.index(operation)] = reason
        self._warn(*omission_lines([Omission(operation.spec.name, reason)]))

    def _loss_of(self, stage: Stage) -> Loss:
        if stage.loss_key not in self._losses:
            self._losses[stage.loss_key] = Loss(stage.recipe, stage.mix, seed=self.request.seed)
        return self._losses[stage.loss_key]

    @property
    def _history(self) -> list[list[float]]:
        """A term that a stage leaves out has no part in its loss."""
        own, names = ([t.name for t in loss.targets] for loss in (self.stage_run.loss, self._loss))
        return self._earlier + [
            [loss, *(parts[own.index(name)] if name in own else 0.0 for name in names)]
            for loss, *parts in self.stage_run.history[bool(self._earlier) :]
        ]

    def _result(self, ending: Ending) -> Synthesis:
        plan, loss, assessment, best = (
            self._plan,
            self._loss,
            self._assessment,
            self.stage_run.result,
        )
        if self.stage_index < len(plan.stages) - 1:
            best = resampled(best, plan.whole.size).clamp(*plan.whole.bounds)
        before, image = self._finished(best)
        errors, (history, *parts) = assessment.errors(image), zip(*self._history, strict=True)
        if ending.stop is Stop.TOLERANCE_MET:
            for line in assessment.tolerances.unfinished(errors):
                self._warn(line)
        taken = self._taken | {self.stage_index: self.stage_run.steps_taken}
        made = of_synthesis(self._identity, plan, taken, self._inapplicable)
        return Synthesis(
            plan.for_the_caller(image),
            loss_value(loss, plan.whole, image),
            errors,
            history,
            ending.reason,
            {target.name: part for target, part in zip(loss.targets, parts, strict=True)},
            loss.changing,
            made | assessment.notes(image, errors, ending.stop),
            loss_value(loss, plan.whole, before)
            if self.request.recipe.settings.all_finish_operators
            else None,
            ending.stop,
            assessment.tolerances.missed(errors),
            dict(assessment.dropped_errors(image)),
        )

    def _state(self) -> State | None:
        if (state := self.stage_run.state()) is None:
            return None
        keys = [stage.loss_key for stage in self._plan.stages]
        recurring = {*keys[: self.stage_index]} & {*keys[self.stage_index :]} - {
            keys[self.stage_index]
        }
        return state | {
            "stage": self.stage_index,
            "earlier": torch.tensor(self._earlier, dtype=torch.float64, device="cpu"),
            "taken": self._taken,
            "gained": self._gained,
            "ending": self._ending,
            "inapplicable": self._inapplicable,
            "other_scales": {
                k: distance_states(x) for k, x in self._losses.items() if k in recurring
            },
        }

    def _restore(self, state: State) -> None:
        if "result" in state:
            self._stored = unpacked(state["result"])
            return
        if state["stage"]:
            self._enter(state["stage"], state["best"])
            self._earlier = state["earlier"].tolist()
        self._begin()
        self.stage_run.restore(state)
        self._taken, self._gained = state["taken"], state["gained"]
        self._ending = state["ending"] and Ending(Stop(state["ending"][0]), state["ending"][1])
        for number, reason in state["inapplicable"].items():
            self._leave_out(self._plan.operations[number], reason)
        stages = {stage.loss_key: stage for stage in self._plan.stages}
        for key, states in state["other_scales"].items():
            restore_distances(self._loss_of(stages[key]), states)
