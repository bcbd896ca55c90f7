"""From a request to the stages that will run, and what of the recipe will not, and why.

Planning measures nothing, logs nothing and draws no random number.
"""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from statreg.composer import Mix, background_of, kept_pixels, kept_values
from statreg.errors import Inapplicable, InputError
from statreg.images import weighted_mean
from statreg.protocol import NO_IMAGE, OperatorContext
from statreg.recipe import (
    Omission,
    OperatorSpec,
    Recipe,
    StageSpec,
    omission_lines,
    operator_of,
    plain,
    with_changes,
)
from statreg.storage import listing
from statreg.synthesis.density import Density
from statreg.synthesis.fixed import FixedPixels, imposed
from statreg.synthesis.operations import FINISH, START, Operation, context_for
from statreg.synthesis.request import Request
from statreg.synthesis.stage import LEAST_SIDE, Stage, shrunk

_NOISE = OperatorSpec(name="noise")
_UNSAVED = "these statistics were saved without that. Analyze the image again"
_OUTSIDE_MASK = "they lie outside the mask. Copies from inside it stand in their place"


@dataclass(frozen=True, eq=False)
class Plan:
    request: Request
    start: tuple[Operation, ...]
    """They act at the first stage's scale."""
    stages: tuple[Stage, ...]
    """The last is at the full size."""
    whole: Stage
    """At the full size, with the recipe's own terms. The result is measured by it."""
    finish: tuple[Operation, ...]
    omissions: tuple[Omission, ...]
    smooth: Tensor | int
    """The exemplars' smooth component if it is to be added back, or else 0."""
    density: Density | None
    """Of a pooled recipe."""

    @property
    def is_staged(self) -> bool:
        """Whether anything is left of the recipe's stages."""
        return len(self.stages) > 1 or bool(self.stages[0].operations or self.stages[0].changes)

    @property
    def operations(self) -> list[Operation]:
        return [*self.start, *(one for s in self.stages for one in s.operations), *self.finish]

    @property
    def warnings(self) -> list[str]:
        sizes = {"exemplar": self.request.mix.shape[1:], "output": self.request.size}
        tiny = [
            f"at {width}x{height} px the {role} is too small for the coarser scales, so only the "
            f"finer ones shape the result. Sides of {LEAST_SIDE} px or more serve every recipe."
            for role, (height, width) in sizes.items()
            if min(height, width) < LEAST_SIDE
        ]
        mix = self.request.mix
        rough = mix.approximations(self.request.recipe.terms(mix.shape))
        dense = self.density.warnings if self.density else []
        return [
            *tiny[:1],
            *omission_lines(self.omissions),
            *rough,
            *dense,
            *self._on_unasked_pixels(),
        ]

    def for_the_caller(self, image: Tensor) -> Tensor:
        """From the units and the precision of the work."""
        request = self.request
        image = (image + self.smooth) * (1 if request.units is None else request.units)
        return imposed(request.fixed, image.to(request.dtype))

    def for_the_work(self, image: Tensor) -> Tensor:
        """The reverse."""
        units = self.request.units
        return image.to(self.whole.mix.like) / (1 if units is None else units) - self.smooth

    def _on_unasked_pixels(self) -> Iterator[str]:
        """An operator can bring one texture back into the terms that are to be another's."""
        mix, recipe = self.request.mix, self.request.recipe
        names = [one.spec.name for one in self.operations if not one.operator.replaces_image]
        mixes = set(map(mix.shares_of, recipe.terms(mix.shape)))
        if names and len(mixes) > 1 and recipe.settings.pixel_mix is None:
            users = listing(dict.fromkeys(names))
            shares = ", ".join(f"{share:.3g}" for share in mix.pixel_shares)
            yield (
                f"the terms differ in their mix, and the pixels for {users} are taken as "
                f"[{shares}], the mix of most terms. To choose, set 'pixel_mix' under the "
                "recipe's 'solver'."
            )


@torch.inference_mode(False)
def plan(request: Request) -> Plan:
    return _Planner(request).plan()


class _Planner:
    def __init__(self, request: Request) -> None:
        self._request, self._asked = request, request.recipe.settings
        self._smooth: Tensor | int = 0
        if request.add_smooth:
            parts = [member.smooth(request.size) for member in request.mix.members]
            self._smooth = weighted_mean(parts, request.mix.weights)
        periodic = request.periodic or request.add_smooth
        mix = request.mix.map(lambda member: member.periodic) if periodic else request.mix
        self._omissions: list[Omission] = []
        if self._asked.mask_edges and not periodic:
            mix = mix.map(lambda member: member.inner)
            if mix.has_saved:
                self._omissions.append(Omission("'mask_edges'", NO_IMAGE))
        if self._asked.gamut and mix.shape[0] == 3 and mix.corners is None:
            self._omissions.append(Omission("'gamut'", _UNSAVED))
        self._whole = Stage(request.recipe, mix, request.size, request.units, self._fixed(mix))
        if self._whole.holds_apart and not self._whole.evenness:
            reason = "the images are too small for that" if mix.images else NO_IMAGE
            self._omissions.append(Omission("spreading the change of 'apart'", reason))
        self._recipes: dict[str, Recipe] = {}
        self._scales: dict[int, tuple[Stage, str]] = {1: (self._whole, "")}

    def plan(self) -> Plan:
        request, whole = self._request, self._whole
        empty_terms = request.recipe.empty_terms(whole.mix.shape)
        empty_terms += whole.mix.omissions(request.recipe.terms(whole.mix.shape))
        stages = self._stages()
        context = context_for(stages[0].mix, request.seed, START, stages[0].fixed)
        start = self._operations(self._asked.start_operators, START, context)
        context = context_for(whole.mix, request.seed, FINISH, whole.fixed)
        finish = self._operations(self._asked.all_finish_operators, FINISH, context)
        if request.start is None and not (start and start[0].operator.replaces_image):
            start = Operation(operator_of(_NOISE), _NOISE, START), *start
        omissions = *empty_terms, *self._omissions
        density = Density.of(request.recipe.terms(whole.mix.shape), whole.mix.shape, whole.fixed)
        return Plan(request, start, stages, whole, finish, omissions, self._smooth, density)

    def _fixed(self, mix: Mix) -> FixedPixels | None:
        """The caller's pixels, the foveas and any background, in the units of the work."""
        request, fovea = self._request, None
        kept = kept_pixels(request.recipe.terms(mix.shape), request.size)
        original = None if kept is None else kept_values(mix, kept)
        if kept is not None and original is None:
            self._omissions.append(Omission("the original pixels of the fovea", _UNSAVED))
        elif kept is not None and original is not None:
            where = torch.from_numpy(kept).to(mix.like.device)
            fovea = FixedPixels(original, where)
            if any(m.mask and not m.mask.weights[where.cpu().numpy()].all() for m in mix.members):
                self._omissions.append(Omission("some of the fovea's pixels", _OUTSIDE_MASK))
        if self._asked.keep_background and (background := self._background(mix)):
            fovea = background.over(fovea)
        if (given := request.fixed) is not None:
            values = given.values.to(mix.like) / (1 if request.units is None else request.units)
            fovea = FixedPixels(values - self._smooth, given.where.to(mix.like.device)).over(fovea)
        if fovea and fovea.where.all():
            raise InputError(
                "every pixel is fixed or in the fovea, so there is nothing to synthesize."
            )
        return fovea

    def _background(self, mix: Mix) -> FixedPixels | None:
        """Where it is clear of every exemplar's object."""
        if not mix.images:
            self._omissions.append(Omission("'keep_background'", NO_IMAGE))
            return None
        if any(image.shape[2:] != self._request.size for image in mix.images):
            raise InputError(
                "'keep_background' takes one size for the exemplars, any start and the result.",
                options=["size"],
            )
        colours, clear = zip(*map(background_of, mix.members), strict=True)
        where = torch.from_numpy(np.logical_and.reduce(clear)).to(mix.like.device)
        if not where.any():
            self._omissions.append(Omission("'keep_background'", "none lies clear of the object"))
            return None
        return FixedPixels(weighted_mean(colours, mix.weights), where)

    def _stages(self) -> tuple[Stage, ...]:
        """The steps are shared out, and a stage with nothing new goes on the last one's run."""
        specs, steps = self._asked.stages, self._request.steps
        reason = self._against_all or self._request.against_stages
        if specs and reason and (steps or self._asked.steps):
            self._omissions.append(Omission("the recipe's stages", reason))
        if reason or not specs:
            return (replace(self._whole, steps=steps),)
        shares = np.cumsum([0, *(spec.share for spec in specs)], dtype=object)
        stages: list[Stage] = []
        for number, own in enumerate(np.diff(shares * steps // shares[-1]), start=1):
            spec = specs[number - 1]
            if spec.share and not own:
                reason = f"{steps} steps are too few to give each stage one"
                self._omissions.append(Omission("", reason, number))
                continue
            stage = replace(self._stage(spec, number, len(stages)), steps=int(own))
            stage = replace(stage, unbounded=spec.unbounded)
            alike = {(one.loss_key, one.unbounded) for one in (*stages[-1:], stage)}
            if stages and len(alike) == 1 and not stage.operations:
                stages[-1] = replace(stages[-1], steps=stages[-1].steps + stage.steps)
            elif stage.steps or stage.operations:
                stages.append(stage)
        return (*stages, *[self._whole] * (stages[-1].shrink > 1 or stages[-1].unbounded))

    def _stage(self, spec: StageSpec, number: int, index: int) -> Stage:
        stage, reason = self._scale(spec.shrink)
        if reason:
            self._omissions.append(Omission(f"shrinking by {spec.shrink}", reason, number))
        if spec.strength != 1 and not spec.patches:
            self._omissions.append(Omission("'strength'", "it goes with 'patches'", number))
        context = context_for(stage.mix, self._request.seed, index, stage.fixed)
        stage = replace(stage, operations=self._operations(spec.all_operators, number, context))
        try:
            return self._with_changes(stage, spec) if spec.terms else stage
        except Inapplicable as reason:
            self._omissions.append(Omission("the changes to the terms", str(reason), number))
            return stage

    def _with_changes(self, stage: Stage, spec: StageSpec) -> Stage:
        if stage.mix.has_saved and any(change.params for change in spec.terms):
            raise Inapplicable(NO_IMAGE)
        text = json.dumps(plain([change.model_dump() for change in spec.terms]))
        if text not in self._recipes:
            self._recipes[text] = with_changes(stage.recipe, spec.terms, self._whole.mix.shape)
        try:
            for shape in (stage.mix.shape, (stage.mix.shape[0], *stage.size)):
                terms = self._recipes[text].terms(shape)
        except InputError:
            raise Inapplicable("they would leave nothing that can be measured") from None
        if terms == stage.recipe.terms(shape):
            return stage
        return replace(stage, recipe=self._recipes[text], changes=text)

    def _scale(self, factor: int) -> tuple[Stage, str]:
        """At that factor, or else at about half of it, with the reason."""
        if factor not in self._scales:
            try:
                mix, size = shrunk(self._request.recipe, self._whole.mix, self._whole.size, factor)
                fixed = self._whole.fixed and self._whole.fixed.shrunk(size)
                self._scales[factor] = (
                    replace(self._whole, mix=mix, size=size, fixed=fixed, shrink=factor),
                    "",
                )
            except Inapplicable as reason:
                self._scales[factor] = self._scale((factor + 1) // 2)[0], str(reason)
        return self._scales[factor]

    def _operations(
        self, specs: Iterable[OperatorSpec], place: int | str, context: OperatorContext
    ) -> tuple[Operation, ...]:
        operations = []
        for spec in specs:
            operation = Operation(operator_of(spec), spec, place)
            if reason := self._against_all or self._against(operation, context):
                self._omissions.append(Omission(spec.name, reason, place))
            else:
                operations.append(operation)
        return tuple(operations)

    @property
    def _against_all(self) -> str:
        return "the exemplar is constant" if self._whole.mix.pixels.is_constant else ""

    def _against(self, operation: Operation, context: OperatorContext) -> str:
        operator, given = operation.operator, self._request.start is not None
        if given and operation.place == START and operator.replaces_image:
            return "it would replace the given starting image"
        try:
            operator.check(context)
        except Inapplicable as reason:
            return str(reason) or "it does not apply"
        return ""
