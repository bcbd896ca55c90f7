"""How well a finished image meets its recipe, also once it is saved."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from statreg.composer import Loss, conflicts, shortfalls
from statreg.errors import InputError, SynthesisFailed
from statreg.images import is_flat
from statreg.protocol import Stop
from statreg.recipe import Warn, kind_of
from statreg.synthesis.plan import Plan
from statreg.synthesis.provenance import CLIPPING, UNMET
from statreg.synthesis.request import Request
from statreg.synthesis.result import Synthesis
from statreg.synthesis.tolerance import Tolerances

_ROUNDING = 1e-6  # a term's error that float32 cannot tell from none
_CLIPPED = 0.5  # of an image's deviation: a change to a pixel that is more than rounding
_BEARABLE = 0.01  # what clipping may add to the root mean square error of all entries


class Assessment:
    """Images are at the full size, and in the units of the work."""

    def __init__(self, plan: Plan, loss: Loss) -> None:
        self._plan, self._loss, self._saved_as = plan, loss, plan.request.saved_as
        self._mix, self._recipe = plan.whole.mix, plan.request.recipe
        self._terms = self._recipe.terms(self._mix.shape)
        self.tolerances = Tolerances(self._terms, loss.targets)
        self.conflicts = list(conflicts(self._mix, self._terms))

    def errors(self, image: Tensor) -> dict[str, float]:
        """Of the image, or of its file's values if those are clipped or have a tolerance."""
        if self._saved_as:
            saved = self._plan.for_the_work(self._saved_as(self._plan.for_the_caller(image)))
            if self.tolerances or (saved - image).abs().max() > _CLIPPED * image.std():
                image = saved
        return self._loss.errors(image)

    def dropped_errors(self, image: Tensor) -> Iterator[tuple[str, float]]:
        """Of those that can be measured: a family may have been dropped because it cannot."""
        for term in self._recipe.dropped.get(kind := kind_of(self._mix.shape), []):
            with suppress(InputError):
                alone = replace(self._recipe, unselected={**self._recipe.unselected, kind: [term]})
                yield from Loss(alone, self._mix).errors(image).items()

    def notes(self, image: Tensor, errors: dict[str, float], stop: Stop) -> dict[str, Any]:
        """For the record: `UNMET` and `CLIPPING`, where there is anything to say."""
        ran = self._plan.request.steps and stop not in (Stop.INTERRUPTED, Stop.NOT_FINITE)
        short = shortfalls(self._mix, self._terms, errors) if ran else []
        unmet = [*self.conflicts, *short, *self.tolerances.sentences(errors)]
        return {key: own for key, own in ((UNMET, unmet), (CLIPPING, self._clipping(image))) if own}

    def _clipping(self, image: Tensor) -> str:
        """What the file's range would do to the statistics, apart from rounding and compression."""
        whole = self._plan.for_the_caller(image)
        if not self._saved_as or 0 <= whole.min() <= whole.max() <= 1:
            return ""
        far = max(1e37, whole.abs().max().item())
        ends = (self._saved_as(torch.full_like(whole, end)).to(whole) for end in (-far, far))
        if (clipped := whole.clamp(*ends)).equal(whole):
            return ""
        counts = {target.name: target.scales.shape[1] for target in self._loss.targets}
        before, after = (
            math.sqrt(sum(counts[name] * own[name] ** 2 for name in own) / sum(counts.values()))
            for own in map(self._loss.errors, (image, self._plan.for_the_work(clipped)))
        )
        return (
            f"it would clip {(clipped != whole).float().mean():.2%} of the values, which raises "
            f"the error of the statistics from {before:.3f} to {after:.3f}."
        ) * (after - before > _BEARABLE)


def check_success(result: Synthesis, request: Request, has_gained: bool, warn: Warn) -> None:
    stopped = f"it stopped after {result.steps} steps because {result.reason}"
    if result.stop is Stop.NOT_FINITE:
        raise SynthesisFailed(f"the synthesis failed: {stopped}.", result)
    if is_flat(result.image) and result.stop is not Stop.CONSTANT:
        warn(
            "the result is constant, though the exemplar is not. Check the operators and the range."
        )
    if has_gained or not request.steps or result.stop is Stop.CONSTANT:
        return
    if result.stop is Stop.TOLERANCE_MET:
        if not result.steps:
            warn("the starting image is within the tolerance already, so no step changed it.")
        return
    if (settings := request.recipe.settings).start_operators and not settings.steps:
        return  # Its operators are all that the recipe needs.
    if request.start is not None:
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
