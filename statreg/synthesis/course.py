"""One stage of a synthesis under way: its problem, its history, and the best image so far."""

import math
from collections.abc import Iterator
from dataclasses import replace

from torch import Tensor

from statreg.composer import (
    Blend,
    Loss,
    Pixels,
    distance_states,
    is_flat,
    non_finite,
    restore_distances,
)
from statreg.errors import InputError
from statreg.protocol import Problem, own_precision
from statreg.recipe import Recipe
from statreg.registry import mend
from statreg.synthesis.checkpoint import State
from statreg.synthesis.history import History
from statreg.synthesis.interrupts import Progress
from statreg.synthesis.pixels import pixel_range, stand_in, starting_noise

INTERRUPTED = "it was interrupted"


class Course:
    """Grey that is stored as RGB is solved as grey, and so stays grey."""

    def __init__(
        self,
        recipe: Recipe,
        blend: Blend,
        size: tuple[int, int],
        seed: int,
        steps: int,
        start: Tensor | None = None,
        loss: Loss | None = None,
    ) -> None:
        self._solver = recipe.solver
        self.loss, self.pixels = loss or Loss(recipe, blend, seed=seed), blend.pixels
        if self.pixels.is_grey:
            self.pixels = self.pixels.first_channel()
            start = None if start is None else start.mean(1, keepdim=True)
        lower, upper = (b.to(blend.like) for b in pixel_range(recipe.settings.range, self.pixels))
        first = starting_noise(self.pixels, size, seed) if start is None else start
        self.best = first.to(blend.like).clamp(lower, upper).contiguous()
        self._lowest, self.history = math.inf, History(self.loss, blend.shape[0])
        self.problem = Problem(
            self.history.loss,
            _exemplar(blend, self.pixels),
            self.best,
            lower,
            upper,
            steps,
            self.loss.targets,
            self.history.residuals,
            self.loss.changing,
        )

    def check_start(self) -> None:
        if is_flat(self.best) and not self.pixels.is_constant:
            raise InputError(
                "the starting image is constant, or lies wholly outside the exemplar's range, so "
                "no step leads away from it. Give one that varies within that range."
            )

    def run(self, progress: Progress) -> str:
        """Take the steps that are left, and return the reason for stopping."""
        if self.pixels.is_constant:
            self.best = self.pixels.quantiles[None, :, :1, None].to(self.best).expand_as(self.best)
            self.history.add(self.best, self.history.loss(self.best).item())
            return "the exemplar is constant"
        with own_precision(self.best):
            if not self.history.totals:
                self._lowest = self.problem.loss(self.best).item()
                self.history.add(self.best, self._lowest)
            reason = self._take_steps(progress) if math.isfinite(self._lowest) else "not finite"
            return self._with_culprit(reason) if "not finite" in reason else reason

    def state(self) -> State | None:
        """None if the solver, or a distance, does not give its own."""
        distances = distance_states(self.loss)
        if distances is None or not self.problem.state:
            return None
        return {
            "best": self.best,
            "lowest": self._lowest,
            "solver": self.problem.state,
            "record": self.history.state(),
            "distances": distances,
        }

    def restore(self, state: State) -> None:
        self.best, self._lowest = state["best"], state["lowest"]
        self.problem = replace(self.problem, resumed=state["solver"])
        self.history.restore(state["record"], self.best)
        restore_distances(self.loss, state["distances"])

    def _take_steps(self, progress: Progress) -> str:
        problem, updates = self.problem, self._solver.solve(self.problem)
        try:
            for step in range(len(self.history.totals), problem.steps + 1):
                image, value = self._next(updates)
                self.history.add(image, value)
                # The values of a changing loss cannot be compared.
                if value < self._lowest or (problem.changing and math.isfinite(value)):
                    self.best, self._lowest = image.detach(), value
                progress(step, problem.steps, value)
        except StopIteration as stop:
            return stop.value or "the solver ended"
        except KeyboardInterrupt:
            return INTERRUPTED
        return "the step limit was reached"

    def _next(self, updates: object) -> tuple[Tensor, float]:
        match next(updates) if isinstance(updates, Iterator) else None:
            case (Tensor() as image, value) if image.ndim == 4:
                return image, float(value.detach() if isinstance(value, Tensor) else value)
        raise InputError(
            f"the solver {self._solver.name} must yield (image, loss) after each update, with an "
            f"image of four axes. {mend(self._solver)}"
        )

    def _with_culprit(self, reason: str) -> str:
        """Before the first step it is an error, since there is nothing to keep."""
        fault = non_finite(self.loss, self.history.last_image)
        if fault and len(self.history.totals) == 1:
            raise InputError(fault)
        return f"{reason}: {fault.rstrip('.')}" if fault else reason


def _exemplar(blend: Blend, pixels: Pixels) -> Tensor:
    image = blend.sole_image
    return stand_in(pixels) if image is None else image[:, : len(pixels.mean)]
