"""What a caller asks of one synthesis, checked."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
import torch
from torch import Tensor

from statreg.arrays import Doubles
from statreg.composer import (
    Ensemble,
    ExemplarSource,
    MaskSource,
    Mix,
    OneMask,
    Statistics,
    asked_error,
    check_comparable,
    check_resources,
    listed,
    on_background,
)
from statreg.errors import InputError, whole_number
from statreg.images import ImageSource, checked_size, flags_of, read_whole
from statreg.recipe import Recipe, RecipeSource, load_recipe, placements_of
from statreg.runtime import Checkpoint, Progress, as_begun
from statreg.synthesis.fixed import FixedPixels
from statreg.synthesis.tolerance import SavedAs, Saving, saving
from statreg.transforms import Grid

_log = logging.getLogger(__name__)

_MOST_PIXELS = 8192**2
_SINGLE = 1e-12, 1e12  # spans of values whose products, and their gradients, float32 holds

_FIXED = 0.1  # of a step at the full size: what does not shrink with the image

_OPERATOR = 6  # steps


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of a run, checked, and with their defaults filled in."""

    recipe: Recipe
    mix: Mix
    """In the precision and the units to work with."""
    seed: int
    steps: int
    size: Grid
    start: Tensor | None
    periodic: bool
    add_smooth: bool
    dtype: torch.dtype
    """Of the result: that of the exemplar as it was given."""
    units: Tensor | None
    """What each channel of the exemplars and the start has been divided by, if anything."""
    fixed: FixedPixels | None
    """In the caller's units and precision."""
    saved_as: Saving | None
    progress: Progress | None
    checkpoint: Checkpoint | None
    ensemble: Ensemble | None = None
    """From which the seed has drawn the mix."""

    @classmethod
    @torch.inference_mode(False)
    def of(
        cls,
        exemplar: ExemplarSource | Mix,
        recipe: RecipeSource | None = None,
        runs: int = 1,
        /,
        *,
        seed: int = 0,
        steps: int | None = None,
        size: Grid | None = None,
        device: str | torch.device | None = None,
        progress: Progress | None = None,
        weights: Sequence[float] | None = None,
        ensemble: bool = False,
        start: ImageSource | None = None,
        periodic: bool = False,
        add_smooth: bool = False,
        rescale: bool | None = None,
        checkpoint: Checkpoint | None = None,
        mask: MaskSource = None,
        fixed: OneMask | FixedPixels = None,
        saved_as: SavedAs = None,
    ) -> Self:
        """From the arguments of `synthesize`. So many `runs` of it must fit this machine."""
        if ensemble and getattr(exemplar, "ndim", 0) == 4:  # a batch
            exemplar = list(cast(Tensor, exemplar))
        mix = exemplar if isinstance(exemplar, Mix) else Mix.of(exemplar, weights, device, mask)
        recipe, earlier = as_begun(recipe_for(exemplar, recipe, "default"), checkpoint)
        steps = whole_number("steps", recipe.settings.steps if steps is None else steps, least=0)
        seed = whole_number("seed", seed, least=0)
        if start is not None:
            start = _checked_start(start, size, mix.shape[0])
            size = start.shape[2], start.shape[3]
        size, dtype = output_size(mix.shape[1:] if size is None else size), mix.like.dtype
        if not (fixed is None or isinstance(fixed, FixedPixels)):
            fixed = _fixed_pixels(start, fixed)
        mix = mix.map(on_background) if recipe.settings.keep_background else mix
        _check_targets(recipe, mix := mix.under(recipe))
        recipe = _placed(recipe, mix, size, fixed)
        rescale = bool(earlier.get("units")) if earlier and rescale is None else rescale
        mix, units = _in_working_units(_precise_enough(mix), rescale)
        start = start if start is None or units is None else start.to(units) / units
        request = cls(
            *(recipe, mix, seed, steps, size, start, bool(periodic), bool(add_smooth)),
            *(dtype, units, fixed, saving(saved_as), progress, checkpoint),
        )
        check_resources(recipe, mix, size, runs * request._full_size_steps)
        if ensemble:
            request = replace(request, ensemble=Ensemble(mix, recipe.terms(mix.shape)))
        return request.with_seed(seed)

    def with_seed(self, seed: int) -> Self:
        return replace(
            self, seed=seed, mix=self.ensemble.drawn(seed) if self.ensemble else self.mix
        )

    @property
    def against_stages(self) -> str:
        """Why the recipe's stages cannot run, if they cannot."""
        if not self.steps:
            return "the run has no steps"
        if self.start is not None and not self.recipe.settings.stages_with_start:
            return (
                "the run starts from a given image, whose detail they could erase. To run them all "
                "the same, set 'stages_with_start: true' under the recipe's 'solver'"
            )
        return ""

    @property
    def _full_size_steps(self) -> int:
        """As many as take about the time of all the stages.

        They are taken as written: a plan transforms the exemplar, which may not fit in memory.
        """
        specs = self.recipe.settings.stages
        if not specs or self.mix.has_saved or self.against_stages:
            return self.steps
        work = sum(spec.share / spec.shrink**2 for spec in specs) / sum(s.share for s in specs)
        return round(self.steps * work)


def recipe_for(exemplar: Any, recipe: RecipeSource | None, usual: str) -> Recipe:
    """The one that is asked for, or else that of the first saved statistics, or else `usual`."""
    if recipe is None:
        recipe = next((m.recipe for m in listed(exemplar) if isinstance(m, Statistics)), usual)
    return load_recipe(recipe)


def output_size(size: object) -> Grid:
    height, width = checked_size(size)
    if height * width > _MOST_PIXELS:
        raise InputError(
            f"{width}x{height} px is over the limit of {_MOST_PIXELS:,} pixels for an output. Ask "
            "for a smaller size, or crop or resize the exemplar.",
            options=["size", "crop", "resize"],
        )
    return height, width


def _checked_start(source: ImageSource, size: object, channels: int) -> Tensor:
    """A copy of a user's starting image, made grey or colour as the exemplar is."""
    start = read_whole(source, name="the starting image").pixels
    _, own, height, width = start.shape
    if own != channels and 1 not in (own, channels):
        raise InputError(
            f"the starting image has shape {tuple(start.shape)}. Give one image, grey or with the "
            f"exemplar's {channels} channels."
        )
    if size is not None and (asked := output_size(size)) != (height, width):
        raise InputError(
            f"the starting image is {width}x{height}, but the size asked for is "
            f"{asked[1]}x{asked[0]}. Leave the size out, or resize the image."
        )
    if not start.isfinite().all():
        raise InputError("the starting image holds infinite values. Replace them.")
    return (
        start.clone() if own == channels else start.mean(1, keepdim=True).repeat(1, channels, 1, 1)
    )


def _fixed_pixels(start: Tensor | None, fixed: object) -> FixedPixels:
    if start is None:
        raise InputError(
            "the fixed pixels are those of a starting image, but there is none. Give one.",
            options=["start"],
        )
    if (flags := flags_of(fixed, (start.shape[2], start.shape[3]), "'fixed'")).all():
        raise InputError(
            "every pixel is fixed, so there is nothing to synthesize. Leave some free."
        )
    if not flags.any():
        raise InputError("'fixed' marks no pixel. Make it white, or True, where the start stays.")
    return FixedPixels(start, torch.from_numpy(flags))


def _check_targets(recipe: Recipe, mix: Mix) -> None:
    terms = recipe.terms(mix.shape)
    apart = [term.name for term in terms if asked_error(term.distance)]
    if apart and not recipe.solver.takes_any_family:
        raise InputError(
            f"the solver {recipe.solver.name} imposes statistics exactly, so it cannot hold "
            f"{apart[0]} apart. Use a recipe with another, such as lbfgs."
        )
    if mix.pixel_mix is not None and mix.pixels.is_constant:
        shares = zip(mix.given, *map(mix.shares_of, terms), strict=True)
        if any(exemplar.varies and any(own) for exemplar, *own in shares):
            raise InputError(
                "the exemplar that gives the pixels is constant, so the result would be too. Name "
                "another with 'pixel_mix' under the recipe's 'solver'."
            )


def _placed(recipe: Recipe, mix: Mix, size: Grid, fixed: FixedPixels | None) -> Recipe:
    """With its windows, if it has any, laid over this size for every stage."""
    pooled = bool(placements_of(recipe.terms(mix.shape)))
    if (pooled or fixed or recipe.settings.keep_background) and not recipe.solver.takes_any_family:
        raise InputError(
            f"the solver {recipe.solver.name} imposes statistics on the whole image, so it cannot "
            f"{'take a pooling' if pooled else 'leave pixels fixed'}. Use a recipe with another, "
            "such as lbfgs."
        )
    if not pooled:
        return recipe
    for shape in {*(member.shape for member in mix.given), (mix.shape[0], *size)}:
        check_comparable(recipe.terms(mix.shape), mix.shape, shape)
    return recipe.stretching_from(size)


def _in_working_units(mix: Mix, rescale: bool | None) -> tuple[Mix, Tensor | None]:
    if mix.shape[0] == 1 or not (mix.pixels.has_unlike_units if rescale is None else rescale):
        return mix, None
    if not mix.has_saved:
        return mix.in_like_units()
    _log.warning(
        "the channels of these statistics differ much in their units, so the fainter ones are "
        "matched loosely. Give the image itself."
    )
    return mix, None


def _precise_enough(mix: Mix) -> Mix:
    """In float64, if the exemplar's units are too large or too small for float32."""
    images = [member.image for member in mix.given if member.image is not None]
    span = max((image.max().item() - image.min().item() for image in images), default=0)
    if mix.like.dtype == torch.float64 or not (
        0 < span < _SINGLE[0] or _SINGLE[1] < span < math.inf
    ):
        return mix
    if mix.like.is_mps:
        raise InputError(
            f"the exemplar's values span {span:.1g}, which takes float64. This device has none. "
            "Rescale them, or use the CPU."
        )
    _log.warning("the exemplar's values span %.1g, so this takes float64, which is slower.", span)
    return replace(mix.map(lambda member: member.doubled), like=mix.like.double())


def effort_by_step(recipe: Recipe, steps: int) -> Doubles:
    """The share of the time that has passed at the start and after each step, if all stages run."""
    stages = [stage for stage in recipe.settings.stages if stage.share]
    costs = np.ones(steps)
    if stages and steps:
        shares = np.cumsum([0, *(stage.share for stage in stages)], dtype=object)
        ends = shares * steps // shares[-1]
        for stage, start, end in zip(stages, ends, ends[1:], strict=False):
            costs[start:end] = _FIXED + (1 - _FIXED) / stage.shrink**2
            costs[start:end][:1] *= 1 + _OPERATOR * len(stage.all_operators)
    return np.r_[0, costs.cumsum() / costs.sum()]
