"""Filling a hole in an image with texture."""

import logging
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import torch
from torch import Tensor

from statreg.arrays import Flags
from statreg.composer import ExemplarSource, MaskSource, Mix, OneMask
from statreg.errors import InputError, Interrupted
from statreg.images import (
    Device,
    ImageSource,
    Picture,
    gaps_of,
    is_alpha,
    on_device,
    opened,
    validity,
)
from statreg.recipe import RecipeSource, once, placements_of
from statreg.runtime import Checkpoint, Progress
from statreg.synthesis.batches import complete
from statreg.synthesis.fixed import FixedPixels
from statreg.synthesis.holes import Hole, holes_in
from statreg.synthesis.request import Request, recipe_for
from statreg.synthesis.result import Synthesis
from statreg.synthesis.series import joined, own_checkpoint
from statreg.synthesis.tolerance import SavedAs
from statreg.transforms import filled

_log = logging.getLogger(__name__)


@torch.inference_mode(False)
def inpaint(
    image: ImageSource | Picture,
    hole: OneMask = None,
    recipe: RecipeSource | None = None,
    *,
    exemplar: ExemplarSource | None = None,
    mask: MaskSource = None,
    tile: bool = False,
    band: int | None = None,
    seed: int = 0,
    steps: int | None = None,
    device: str | torch.device | None = None,
    progress: Progress | None = None,
    checkpoint: Checkpoint | None = None,
    saved_as: SavedAs = None,
) -> Synthesis:
    """Fill a hole with new texture that continues its surroundings.

    The recipe's statistics are those in the hole, and along its edge. What it held has no effect.

    Args:
        image: A tensor, an array or a file.
        hole: (height, width), True where the image is to be filled, or a file that is white there.
            By default its pixels with no data. Any such outside the hole stay as they are.
        recipe: A name, a path or a dict, with no pooling. By default `inpaint`.
        exemplar: Whose texture to fill it with: an image, saved `Statistics`, or a list of those.
            By default each hole takes that of its own surroundings.
        mask: Where that exemplar, or else the image, is measured.
        tile: Make the image tile, by filling a band across its opposite edges.
        band: That band's width in pixels, half of it on each side. By default a fifth of the
            shorter side, and at most 64.
        seed: Of the choice of pieces, and of any noise.
        steps: Updates of the image at most; by default the recipe's.
        device: Where to work and return the image; by default its own.
        progress: Called after each step with (steps done, steps in all, loss).
        checkpoint: Where to keep the state, and whether to go on from there. Of several holes
            each has a file, with its number before the extension.
        saved_as: The depth in bits at which the image will be saved, so that a `tolerance` holds
            for the file.

    Returns:
        The whole image, unchanged outside the hole. Its losses and errors are of those two places,
        and of several holes they are the sum and the worst.

    Raises:
        InputError: The hole is empty, covers everything or is of another size, or another argument
            or the recipe is wrong.
        SynthesisFailed: The loss became NaN or infinite, or is no lower than that of the noise.
        KeyboardInterrupt: On Ctrl-C. Once steps are under way, its `result` is the best so far.

    Examples:
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> hole = torch.zeros(x.shape[2:], dtype=torch.bool)
        >>> hole[20:40, 20:40] = True
        >>> y = statreg.inpaint(x, hole, "gram", steps=10).image
        >>> y[..., ~hole].equal(x[..., ~hole]), y.equal(x)
        (True, False)
    """
    picture = image if isinstance(image, Picture) else opened(image, needs_alpha=is_alpha(hole))
    holes = holes_in(picture, hole, tile, band, apart=exemplar is None and mask is None)
    canvas = _Canvas(picture, holes, mask if exemplar is None else None, device)
    loaded, warn, results = recipe_for(exemplar, recipe, "inpaint"), once(_log), list[Synthesis]()

    def after_step(step: int, each: int, loss: float) -> None:
        if progress:
            progress(len(results) * each + step, len(holes) * each, loss)

    options: dict[str, Any] = {"seed": seed, "steps": steps, "saved_as": saved_as}
    for number, own in enumerate(holes):
        fixed, several = canvas.around(own), len(holes) > 1
        if exemplar is None:
            mix = canvas.texture_for(own, fixed.values, near=mask is None)
        else:
            mix = Mix.of(exemplar, None, device, mask, like=fixed.values)
        if placements_of(loaded.terms(mix.shape)):
            raise InputError(
                f"{loaded.name} has a pooling, but a hole has a window of its own. Give a recipe "
                "with none."
            )
        options["checkpoint"] = own_checkpoint(checkpoint, number) if several else checkpoint
        options |= {"size": tuple(fixed.where.shape), "fixed": fixed, "progress": after_step}
        request = Request.of(replace(mix, matched_in=own.windows), loaded, **options)
        try:
            results.append(complete(request, warn, keep_result=several))
        except Interrupted as interruption:
            canvas.paste(own, interruption.result.image)
            partial = replace(joined([*results, interruption.result]), image=canvas.image())
            raise Interrupted(partial) from None
        canvas.paste(own, results[-1].image)
    return replace(joined(results), image=canvas.image())


class _Canvas:
    """The image as its holes are filled, one after another."""

    def __init__(
        self, picture: Picture, holes: list[Hole], mask: MaskSource, device: Device
    ) -> None:
        self._given = on_device(picture.pixels, device)
        missing = [own.flags for own in holes if not own.wraps]
        self._known = ~reduce(np.logical_or, missing, gaps_of(picture.pixels))
        self._pixels = self._given.where(self._there(self._known), 0)
        if not self._pixels.isfinite().all():
            raise InputError(
                "the image holds infinite values. Replace them, or add them to the hole."
            )
        valid = validity(picture, mask)
        self._measured = self._known * (np.float32(1) if valid is None else valid)
        self._done = np.zeros_like(self._known)

    def around(self, hole: Hole) -> FixedPixels:
        """What is not known yet is filled from the rest, so that filters meet no jump."""
        free, known = hole.of(hole.flags), (self._known | self._done) & ~hole.flags
        if (known_here := hole.of(known)).any():
            values = filled(hole.of(self._pixels), known_here)
        else:
            values = hole.of(filled(self._pixels, known))
        if (near := known_here & (hole.nearness > 0.5)).any():
            values = filled(values, near).where(self._there(free), values)
        return FixedPixels(values, torch.from_numpy(~free))

    def texture_for(self, hole: Hole, around: Tensor, *, near: bool) -> Mix:
        if near and (weights := hole.of(self._measured) * ~hole.of(hole.flags)).any():
            return Mix.of(around).under_mask(weights * hole.nearness)
        if not (weights := self._measured * ~hole.flags).any():
            raise InputError(
                "the mask lies within the hole, so nothing is left to measure. Widen it."
            )
        return Mix.of(self._pixels, mask=weights)

    def paste(self, hole: Hole, part: Tensor) -> None:
        own = part.to(self._pixels).where(self._there(hole.of(hole.flags)), hole.of(self._pixels))
        hole.paste(own, into=self._pixels)
        self._done |= hole.flags

    def image(self) -> Tensor:
        """A hole that has not been reached is as it was given."""
        return self._pixels.where(self._there(self._done), self._given)

    def _there(self, flags: Flags) -> Tensor:
        return torch.from_numpy(flags).to(self._given.device)
