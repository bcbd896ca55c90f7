"""A synthesis through all its stages, each a `Course` that starts where the last one ended."""

from functools import cache

import numpy as np
import torch
from torch import Tensor

from statreg.composer import Loss, is_flat
from statreg.recipe import Recipe
from statreg.synthesis.checkpoint import State
from statreg.synthesis.course import INTERRUPTED, Course
from statreg.synthesis.interrupts import Progress
from statreg.synthesis.patches import transported
from statreg.synthesis.pixels import match_histogram
from statreg.synthesis.stages import Stage, resized


class Journey:
    def __init__(
        self, recipe: Recipe, stages: list[Stage], seed: int, start: Tensor | None
    ) -> None:
        self._recipe, self._stages, self._seed = recipe, stages, seed
        self._loss_of = cache(lambda blend: Loss(recipe, blend, seed=seed))
        self.loss = self._loss_of(stages[-1].blend)
        self._earlier: list[list[float]] = []
        """The `rows` of the finished stages."""
        self._enter(0, start)
        if start is not None:
            self._course.check_start()
        if stages[0].patches:
            self._enter(0, self._handed_on(0))

    def image(self, *, matched: bool) -> Tensor:
        """The present stage's best at the full size, with or without the exemplar's histogram."""
        course, last, image = self._course, self._stages[-1], self._course.best
        if self._unfinished:
            image = course.problem.clamp(resized(image, last.size))
        if matched and not course.pixels.is_constant:
            image = course.problem.clamp(match_histogram(image, course.pixels))
        return image.expand(1, last.blend.shape[0], *last.size).contiguous()

    @property
    def _unfinished(self) -> bool:
        return self._number < len(self._stages) - 1

    @property
    def rows(self) -> list[list[float]]:
        """The loss and its parts, at the start and after each step."""
        history = self._course.history
        own = [list(row) for row in zip(history.totals, *history.parts.values(), strict=True)]
        return self._earlier + own[bool(self._earlier) :]

    def run(self, progress: Progress) -> str:
        """Take the steps that are left, and return the reason for stopping."""
        steps = sum(stage.steps for stage in self._stages)

        def report(step: int, _: int, loss: float) -> None:
            progress(max(len(self._earlier) - 1, 0) + step, steps, loss)

        reason = ""
        while True:
            try:
                own = self._course.run(report)
                if own == INTERRUPTED or "not finite" in own:
                    return own
                reason = own if self._course.problem.steps else reason or own
                if not self._unfinished:
                    return reason
                rows = self.rows
                self._enter(self._number + 1, self._handed_on(self._number + 1))
                self._earlier = rows
            except KeyboardInterrupt:
                if not self.rows:
                    raise
                return INTERRUPTED

    def state(self) -> State | None:
        state = self._course.state()
        if state is None or not self._number:
            return state
        earlier = torch.tensor(self._earlier, dtype=torch.float64, device="cpu")
        return {**state, "stage": self._number, "earlier": earlier}

    def restore(self, state: State) -> None:
        if "stage" in state:
            self._enter(state["stage"], state["best"])
            self._earlier = state["earlier"].tolist()
        self._course.restore(state)

    def _enter(self, number: int, start: Tensor | None) -> None:
        stage = self._stages[number]
        loss = self._loss_of(stage.blend)
        course = Course(self._recipe, stage.blend, stage.size, self._seed, stage.steps, start, loss)
        self._number, self._course = number, course

    def _handed_on(self, number: int) -> Tensor:
        stage = self._stages[number]
        image = resized(self._course.best, stage.size).expand(-1, stage.blend.shape[0], -1, -1)
        if stage.patches is None or (exemplar := stage.blend.sole_image) is None:
            return image
        moved = transported(
            image, exemplar, stage.patches, np.random.default_rng([self._seed, number])
        )
        # Of a sparse exemplar all partners can be blank, and no step leads away from that.
        return image if is_flat(moved) else image.lerp(moved, stage.strength)
