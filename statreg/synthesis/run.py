"""Carrying out a plan: the start, each stage's operators and steps, and the finish."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from statreg.composer import Loss, distance_states, restore_distances
from statreg.composer.conflicts import conflicts, shortfalls
from statreg.composer.scaled import loss_value
from statreg.errors import Inapplicable, InputError, Interrupted, SynthesisFailed
from statreg.operators import Noise
from statreg.protocol import Stop, is_flat
from statreg.recipe import Omission, Warn, sentences
from statreg.recipe.model import kind_of
from statreg.runtime import Checkpoint, Checkpointer, Progress, State
from statreg.synthesis.fixed import imposed
from statreg.synthesis.operations import FINISH, START, Operation, context_for
from statreg.synthesis.plan import Plan, Stage
from statreg.synthesis.provenance import CLIPPING, UNMET, as_run, identity
from statreg.synthesis.result import Synthesis, packed, unpacked
from statreg.synthesis.stage_run import INTERRUPTED, Ending, StageRun
from statreg.synthesis.tolerance import Tolerances
from statreg.transforms import resampled

_ROUNDING = 1e-6  # a term's error that float32 cannot tell from none
_CLIPPED = 0.5  # of an image's deviation: a change to a pixel that is more than rounding
_BEARABLE = 0.01  # what clipping may add to the root mean square error of all entries


@torch.inference_mode(False)
def run(
    plan: Plan,
    warn: Warn,
    progress: Progress | None = None,
    checkpoint: Checkpoint | None = None,
    *,
    keep_result: bool = False,
) -> Synthesis:
    """`warn` is told what the plan leaves out, and what turns out not to apply on the way.

    With `keep_result` the checkpoint ends up holding the result, which resuming then returns.
    """
    checkpointer = Checkpointer(checkpoint, made := identity(plan), plan.request.recipe.files)
    runner = _Runner(plan, warn)
    for line in [*plan.warnings, *runner.conflicts]:
        warn(line)
    checkpointer.resume(runner.restore, plan.request.mix.like.device)
    if runner.stored_result:
        return runner.stored_result
    runner.begin()
    with checkpointer.watching(runner.state, progress) as after_step:
        ending = runner.take_steps(after_step)
    result = runner.finish(ending, made)
    if ending.stop is Stop.INTERRUPTED:
        raise Interrupted(result)
    _check_success(result, plan, runner.has_gained, warn)
    for line in result.provenance.get(UNMET, []):
        warn(line)
    if keep_result:
        checkpointer.keep(result.steps, {"result": packed(result)})
    return result


def _check_success(result: Synthesis, plan: Plan, has_gained: bool, warn: Warn) -> None:
    stopped = f"it stopped after {result.steps} steps because {result.reason}"
    if result.stop is Stop.NOT_FINITE:
        raise SynthesisFailed(f"the synthesis failed: {stopped}.", result)
    if is_flat(result.image) and result.stop is not Stop.CONSTANT:
        warn(
            "the result is constant, though the exemplar is not. Check the operators and the range."
        )
    if has_gained or not plan.request.steps or result.stop is Stop.CONSTANT:
        return
    if result.stop is Stop.TOLERANCE_MET:
        if not result.steps:
            warn("the starting image is within the tolerance already, so no step changed it.")
        return
    if (settings := plan.request.recipe.settings).start_operators and not settings.steps:
        return  # Its operators are all that the recipe needs.
    if plan.request.start is not None:
        warn(f"no step improved on the starting image: {stopped}.")
        return
    if all(error < _ROUNDING for error in result.errors.values()):
        warn("the starting noise has these statistics already, so no step changed it.")
        return
    raise SynthesisFailed(
        f"the synthesis is no better than its starting noise: {stopped}. Try more steps, another "
        "solver or other parameters of it, or other terms.",
        result,
    )


class _Runner:
    def __init__(self, plan: Plan, warn: Warn) -> None:
        self._plan, self._warn, self._request = plan, warn, plan.request
        self._losses: dict[int | str, Loss] = {}
        """By each stage's `loss_key`."""
        self._whole = plan.whole
        self._loss = self._loss_of(self._whole)
        self._terms = plan.request.recipe.terms(self._whole.mix.shape)
        self._tolerances = Tolerances(self._terms, self._loss.targets)
        self.conflicts = list(conflicts(self._whole.mix, self._terms))
        self._index = -1
        """Of the present stage."""
        self._earlier: list[list[float]] = []
        """The history of the finished stages."""
        self._taken: list[int] = []
        """Their numbers of steps."""
        self._inapplicable: dict[int, str] = {}
        """{an operation's index in the plan: why it was left out}"""
        self._gained = False
        """In a finished stage."""
        self.stored_result: Synthesis | None = None

    @property
    def has_gained(self) -> bool:
        """Whether the steps of any stage lowered its loss."""
        return self._gained or self._stage.has_gained()

    def begin(self) -> None:
        """Enter the first stage, unless a checkpoint has entered one."""
        if self._index < 0:
            self._enter(0, self._operated(self._plan.stages[0].operations, self._start(), 0))

    def take_steps(self, progress: Progress) -> Ending:
        """Those that are left, in all stages. The ending is that of the last stage with any."""
        stages, ending = self._plan.stages, None

        def after_step(loss: float) -> None:
            done = max(len(self._earlier) - 1, 0) + self._stage.steps_taken
            progress(done, self._request.steps, loss)

        try:
            while True:
                own = self._stage.run(after_step)
                if own.stop in (Stop.INTERRUPTED, Stop.NOT_FINITE):
                    return own
                ending = own if stages[self._index].steps or ending is None else ending
                if self._index == len(stages) - 1:
                    return ending
                self._next_stage()
        except KeyboardInterrupt:
            if not self._history:
                raise
            return INTERRUPTED

    def finish(self, ending: Ending, made: dict[str, Any]) -> Synthesis:
        request, loss, before = self._request, self._loss, self._stage.result
        if self._index < len(self._plan.stages) - 1:
            before = resampled(before, request.size).clamp(*request.bounds(self._whole.mix))
        before, image = self._finished(before)
        errors, unmet = self._errors(image), self.conflicts
        if request.steps and ending.stop not in (Stop.INTERRUPTED, Stop.NOT_FINITE):
            unmet = [*unmet, *shortfalls(self._whole.mix, self._terms, errors)]
        unmet = [*unmet, *self._tolerances.sentences(errors)]
        if ending.stop is Stop.TOLERANCE_MET:
            for line in self._tolerances.unfinished(errors):
                self._warn(line)
        history, *parts = zip(*self._history, strict=True)
        return Synthesis(
            self._for_the_caller(image),
            loss_value(loss, image),
            errors,
            history,
            ending.reason,
            {target.name: part for target, part in zip(loss.targets, parts, strict=True)},
            loss.changing,
            self._provenance(made) | ({UNMET: unmet} if unmet else {}) | self._clipping(image),
            loss_value(loss, before) if request.recipe.settings.all_finish_operators else None,
            ending.stop,
            self._tolerances.missed(errors),
            dict(self._dropped_errors(image)),
        )

    def state(self) -> State | None:
        if (state := self._stage.state()) is None:
            return None
        state["inapplicable"] = self._inapplicable
        if not self._index:
            return state
        present = self._plan.stages[self._index].loss_key
        return {
            **state,
            "stage": self._index,
            "earlier": torch.tensor(self._earlier, dtype=torch.float64, device="cpu"),
            "taken": self._taken,
            "gained": self._gained,
            "other_scales": {
                key: distance_states(loss)
                for key, loss in self._losses.items()
                if key != present and key in self._visited_losses
            },
        }

    def restore(self, state: State) -> None:
        """A checkpoint need not have the keys that are read with `get`."""
        if "result" in state:
            self.stored_result = unpacked(state["result"])
            return
        if "stage" in state:
            self._gained = state.get("gained", True)
            self._enter(state["stage"], state["best"])
            self._earlier = state["earlier"].tolist()
            self._taken = state.get("taken", [s.steps for s in self._plan.stages[: self._index]])
        self.begin()
        self._stage.restore(state)
        for number, reason in state.get("inapplicable", {}).items():
            self._leave_out(self._plan.operations[number], reason)
        stages = {stage.loss_key: stage for stage in self._plan.stages}
        for key, states in state.get("other_scales", {}).items():
            restore_distances(self._loss_of(stages[key]), states)

    @property
    def _visited_losses(self) -> set[int | str]:
        """Whose distances have advanced, and will be evaluated again."""
        keys = [stage.loss_key for stage in self._plan.stages]
        return set(keys[: self._index]) & set(keys[self._index :])

    @property
    def _history(self) -> list[list[float]]:
        """A term that a stage leaves out has no part in its loss."""
        losses = self._loss_of(self._plan.stages[self._index]), self._loss
        own, names = ([target.name for target in loss.targets] for loss in losses)
        rows = [
            [loss, *(parts[own.index(name)] if name in own else 0.0 for name in names)]
            for loss, *parts in self._stage.history[bool(self._earlier) :]
        ]
        return self._earlier + rows

    def _start(self) -> Tensor:
        """The given image or the noise, after the start's operators, at the first stage's size."""
        request, stage, operations = self._request, self._plan.stages[0], self._plan.start
        if request.start is None:
            image = stage.mix.like.new_zeros(1, 1, *stage.size)
        else:
            image = request.start
            image = image.to(stage.mix.like) - self._plan.smooth if request.add_smooth else image
            image = request.admitted(resampled(image, stage.size), stage.mix)
        image = request.admitted(self._operated(operations, image, START), stage.mix)
        if request.start is not None and is_flat(image) and not stage.mix.pixels.is_constant:
            raise InputError(
                "the starting image is constant, or lies wholly outside the exemplar's range, so "
                "no step leads away from it. Give one that varies within that range."
            )
        return image

    def _next_stage(self) -> None:
        index, history, taken = self._index + 1, self._history, self._stage.steps_taken
        self._gained = self.has_gained
        self._enter(index, self._start_of(index, self._stage.result))
        self._earlier, self._taken = history, [*self._taken, taken]

    def _start_of(self, index: int, best: Tensor) -> Tensor:
        """A later stage's, from the best image of the one before it."""
        earlier, stage = self._plan.stages[index - 1 : index + 1]
        image = resampled(imposed(earlier.fixed, best), stage.size)
        image = image.expand(-1, stage.mix.shape[0], -1, -1)
        if stage.fixed and image.shape[2:] != best.shape[2:]:
            image = stage.fixed.blended(image)
        return self._operated(stage.operations, image, index)

    def _finished(self, best: Tensor) -> tuple[Tensor, Tensor]:
        """The last stage's image with all channels, before and after the finishing operators."""
        fixed, shape = self._whole.fixed, (1, self._whole.mix.shape[0], *self._request.size)
        image = before = imposed(fixed, best.expand(shape)).contiguous()
        if self._plan.finish:
            limits = self._request.bounds(self._whole.mix)
            image = self._operated(self._plan.finish, image, FINISH).clamp(*limits)
            image = imposed(fixed, image.expand(shape)).contiguous()
        return before, image

    def _for_the_caller(self, image: Tensor) -> Tensor:
        request = self._request
        units = 1 if request.units is None else request.units
        return imposed(request.fixed, ((image + self._plan.smooth) * units).to(request.dtype))

    def _errors(self, image: Tensor) -> dict[str, float]:
        """Of a finished image, or of its file's values if those are clipped or have a tolerance."""
        if saved_as := self._request.saved_as:
            saved = self._for_the_work(saved_as(self._for_the_caller(image)), image)
            if self._tolerances or (saved - image).abs().max() > _CLIPPED * image.std():
                image = saved
        return self._loss.errors(image)

    def _dropped_errors(self, image: Tensor) -> Iterator[tuple[str, float]]:
        """Of those that can be measured: a family may have been dropped because it cannot."""
        recipe, mix = self._request.recipe, self._whole.mix
        for term in recipe.dropped.get(kind := kind_of(mix.shape), []):
            with suppress(InputError):
                alone = replace(recipe, unselected={**recipe.unselected, kind: [term]})
                yield from Loss(alone, mix).errors(image).items()

    def _for_the_work(self, image: Tensor, like: Tensor) -> Tensor:
        units = 1 if self._request.units is None else self._request.units
        return image.to(like) / units - self._plan.smooth

    def _clipping(self, image: Tensor) -> dict[str, str]:
        """What the file's range would do to the statistics, apart from rounding and compression."""
        whole, saved_as = self._for_the_caller(image), self._request.saved_as
        if not saved_as or 0 <= whole.min() <= whole.max() <= 1:
            return {}
        ends = (saved_as(torch.full_like(whole, end)).to(whole) for end in (-1e37, 1e37))
        if (clipped := whole.clamp(*ends)).equal(whole):
            return {}
        counts = {target.name: target.scales.shape[1] for target in self._loss.targets}
        before, after = (
            math.sqrt(sum(counts[name] * own[name] ** 2 for name in own) / sum(counts.values()))
            for own in map(self._loss.errors, (image, self._for_the_work(clipped, image)))
        )
        line = (
            f"it would clip {(clipped != whole).float().mean():.2%} of the values, which raises "
            f"the error of the statistics from {before:.3f} to {after:.3f}."
        )
        return {CLIPPING: line} if after - before > _BEARABLE else {}

    def _suffices(self, image: Tensor, parts: list[float]) -> bool:
        """Whether to stop here would meet the tolerances, after all that follows the last step."""
        later = self._plan.stages[self._index + 1 :]
        if not self._tolerances or any(stage.steps for stage in later):
            return False
        stage = self._plan.stages[self._index]
        if not (stage.steps and self._tolerances.may_be_met(self._loss_of(stage).targets, parts)):
            return False
        image = self._stage.objective.within_gamut(image)
        for index, stage in enumerate(later, self._index + 1):
            image = imposed(stage.fixed, self._start_of(index, image))
            image = self._request.admitted(image, stage.mix)
        return not self._tolerances.missed(self._errors(self._finished(image)[1]))

    def _enter(self, index: int, start: Tensor) -> None:
        stage = self._plan.stages[index]
        problem = self._loss_of(stage), start, stage.steps, stage.fixed
        own = StageRun(self._request, stage.mix, *problem, self._suffices)
        self._index, self._stage = index, own

    def _loss_of(self, stage: Stage) -> Loss:
        if stage.loss_key not in self._losses:
            self._losses[stage.loss_key] = Loss(stage.recipe, stage.mix, seed=self._request.seed)
        return self._losses[stage.loss_key]

    def _operated(self, operations: Iterable[Operation], image: Tensor, place: int | str) -> Tensor:
        stage = self._plan.stages[place if isinstance(place, int) else 0 if place == START else -1]
        context = context_for(stage.mix, self._request.seed, place)
        for operation in operations:
            try:
                image = operation.apply(imposed(stage.fixed, image), context)
                image = stage.fixed.blended(image) if stage.fixed else image
            except Inapplicable as reason:
                self._leave_out(operation, str(reason) or "it does not apply")
                if self._request.start is None and operation is self._plan.start[0]:
                    image = Noise().apply(image, context)  # which it stood for
        return image

    def _leave_out(self, operation: Operation, reason: str) -> None:
        self._inapplicable[self._plan.operations.index(operation)] = reason
        self._warn(*sentences([Omission(operation.spec.name, reason)]))

    def _provenance(self, made: dict[str, Any]) -> dict[str, Any]:
        plan = self._plan
        reasons = {plan.operations[index]: why for index, why in self._inapplicable.items()}
        late = [Omission(one.spec.name, why, one.place) for one, why in reasons.items()]

        def applied(operations: Iterable[Operation]) -> list[dict[str, Any]]:
            return [operation.written() for operation in operations if operation not in reasons]

        stages = [
            {"size": list(stage.size), "operators": applied(stage.operations), "steps": steps}
            for stage, steps in zip(
                plan.stages, [*self._taken, self._stage.steps_taken], strict=False
            )
        ]
        ran = {"start": applied(plan.start), "stages": stages, "finish": applied(plan.finish)}
        more = {"statistics_per_pixel": plan.density.per_pixel} if plan.density else {}
        return as_run(made, [*plan.omissions, *late], staged=plan.is_staged, ran=ran, **more)
