"""What a caller asks of one synthesis, checked."""

import logging
import math
from dataclasses import dataclass, replace
from typing import Self

import torch
from torch import Tensor

from statreg.composer import ExemplarSource, Mix, Statistics, check_comparable
from statreg.composer.gamut import Gamut
from statreg.composer.mix import listed
from statreg.distances import asked_error
from statreg.errors import InputError, whole_number
from statreg.images import ImageSource, read_whole
from statreg.images.masks import flags_of
from statreg.protocol.images import checked_size
from statreg.recipe import Recipe, RecipeSource, load_recipe
from statreg.recipe.model import placements_of
from statreg.synthesis.fixed import Fixed
from statreg.synthesis.tolerance import SavedAs, Saving, saving
from statreg.transforms import Grid

_log = logging.getLogger(__name__)

_MOST_PIXELS = 8192**2
_SINGLE = 1e-12, 1e12  # spans of values whose products, and their gradients, float32 holds


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `synthesize`, with their defaults filled in."""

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
    fixed: Fixed | None = None
    """In the caller's units and precision."""
    saved_as: Saving | None = None

    @classmethod
    def of(
        cls,
        mix: Mix,
        recipe: Recipe,
        *,
        seed: int = 0,
        steps: int | None = None,
        size: Grid | None = None,
        start: ImageSource | None = None,
        periodic: bool = False,
        add_smooth: bool = False,
        rescale: bool | None = None,
        fixed: object = None,
        held: Fixed | None = None,
        saved_as: SavedAs = None,
    ) -> Self:
        """`fixed` marks pixels of the `start`. `held` brings its own, and needs no start."""
        steps = whole_number("steps", recipe.settings.steps if steps is None else steps, least=0)
        seed = whole_number("seed", seed, least=0)
        if start is not None:
            start = _checked_start(start, size, mix.shape[0])
            size = start.shape[2], start.shape[3]
        size, dtype = output_size(mix.shape[1:] if size is None else size), mix.like.dtype
        held = held if fixed is None else _fixed_pixels(start, fixed)
        mix = mix.under(recipe)
        _check_aims(recipe, mix)
        recipe = _placed(recipe, mix, size, held)
        mix, units = _precise_enough(mix), None
        rescale = mix.shape[0] > 1 and (mix.pixels.has_unlike_units if rescale is None else rescale)
        if rescale and not mix.has_saved:
            mix, units = mix.in_like_units()
            start = None if start is None else start.to(units) / units
        elif rescale:
            _log.warning(
                "the channels of these statistics differ much in their units, so the fainter ones "
                "are matched loosely. Give the image itself."
            )
        flags = bool(periodic), bool(add_smooth)
        return cls(
            recipe, mix, seed, steps, size, start, *flags, dtype, units, held, saving(saved_as)
        )

    def bounds(self, mix: Mix) -> tuple[Tensor, Tensor]:
        """The recipe's range for a stage with these exemplars, in the units of the work."""
        asked = self.recipe.settings.range
        lower, upper = (end.to(mix.like) for end in mix.pixels.distinct().bounds(asked))
        if self.units is None or asked == "exemplar":
            return lower, upper
        lower, upper = lower / self.units, upper / self.units
        return (lower.amax(1, True), upper.amin(1, True)) if mix.pixels.is_grey else (lower, upper)

    def gamut(self, mix: Mix) -> Gamut | None:
        """Of a stage's exemplars, if the recipe keeps to it."""
        applies = self.recipe.settings.gamut and not (mix.pixels.is_grey or mix.pixels.is_constant)
        corners = mix.corners if applies else None
        return None if corners is None else Gamut(corners, mix.pixels)

    def admitted(self, image: Tensor, mix: Mix) -> Tensor:
        """As a solver takes it: within the range, and grey if the exemplar is, even as RGB."""
        if mix.pixels.is_grey:
            image = image.mean(1, keepdim=True)
        return image.to(mix.like).clamp(*self.bounds(mix)).contiguous()


def recipe_for(exemplar: ExemplarSource, recipe: RecipeSource | None, usual: str) -> Recipe:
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


def _fixed_pixels(start: Tensor | None, fixed: object) -> Fixed:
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
    return Fixed(start, torch.from_numpy(flags))


def _check_aims(recipe: Recipe, mix: Mix) -> None:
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


def _placed(recipe: Recipe, mix: Mix, size: Grid, fixed: Fixed | None) -> Recipe:
    """With its windows, if it has any, laid over this size for every stage."""
    pooled = bool(placements_of(recipe.terms(mix.shape)))
    if (pooled or fixed) and not recipe.solver.takes_any_family:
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


def _precise_enough(mix: Mix) -> Mix:
    """In float64, if the exemplar's units are too large or too small for float32."""
    images = [member.image for member in mix.given if member.image is not None]
    span = max((image.max().item() - image.min().item() for image in images), default=0)
    if mix.like.dtype == torch.float64 or not (
        0 < span < _SINGLE[0] or _SINGLE[1] < span < math.inf
    ):
        return mix
    _log.warning("the exemplar's values span %.1g, so this takes float64, which is slower.", span)
    return replace(mix.map(lambda member: member.doubled), like=mix.like.double())
