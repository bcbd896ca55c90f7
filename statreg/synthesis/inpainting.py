"""Filling a hole in an image with texture."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from statreg.arrays import Doubles, Flags
from statreg.composer import ExemplarSource, MaskSource, Mix, OneMask
from statreg.errors import InputError, Interrupted
from statreg.images import ImageSource, Picture, flags_of, gaps_of, is_alpha, opened, validity
from statreg.protocol import Windows
from statreg.recipe import RecipeSource, placements_of
from statreg.runtime import Checkpoint, Progress
from statreg.synthesis.batches import complete
from statreg.synthesis.fixed import FixedPixels
from statreg.synthesis.request import Request, recipe_for
from statreg.synthesis.result import Synthesis
from statreg.synthesis.tolerance import SavedAs
from statreg.transforms import filled
from statreg.windows import Placement

_RIM = 2  # pixels around the hole that are in its window
_BAND = 2  # pixels on each side of its edge
_LEAST_SAMPLES = 32  # of a pyramid level, in a window that is held to its statistics
_SURROUNDINGS = 48  # pixels around the hole that the work takes in
_MARGIN = 32  # pixels of mirror image, for a window that comes near an edge


@torch.inference_mode(False)
def inpaint(
    image: ImageSource | Picture,
    hole: OneMask = None,
    recipe: RecipeSource | None = None,
    *,
    exemplar: ExemplarSource | None = None,
    mask: MaskSource = None,
    seed: int = 0,
    steps: int | None = None,
    device: str | torch.device | None = None,
    progress: Progress | None = None,
    checkpoint: Checkpoint | None = None,
    saved_as: SavedAs = None,
) -> Synthesis:
    """Fill a hole with new texture that continues its surroundings.

    The statistics are matched in the hole, and along its edge. What the hole held has no effect.

    Args:
        image: A tensor, an array or a file.
        hole: (height, width), True where the image is to be filled, or a file that is white there.
            By default its pixels with no data. Any such outside the hole stay as they are.
        recipe: A name, a path or a dict, with no pooling. By default `inpaint`.
        exemplar: Whose texture to fill it with: an image, saved `Statistics`, or a list of those.
            By default the rest of the image.
        mask: Where that exemplar, or else the image, is measured.
        seed: Of the noise that the hole starts from.
        steps: Updates of the image at most; by default the recipe's.
        device: Where to work and return the image; by default its own.
        progress: Called after each step with (steps done, steps in all, loss).
        checkpoint: Where to keep the state, and whether to go on from there.
        saved_as: The depth in bits at which the image will be saved, so that a `tolerance` holds
            for the file.

    Returns:
        The whole image, unchanged outside the hole. Its losses and errors are of those two places.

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
    pixels, missing = picture.pixels, hole_in(picture, hole)
    whole = filled(pixels, ~(missing | gaps_of(pixels)))
    if not whole.isfinite().all():
        raise InputError("the image holds infinite values. Replace them, or add them to the hole.")
    if exemplar is None:
        exemplar, mask = whole, _rest(picture, missing, mask)
    mix, loaded = (
        Mix.of(exemplar, None, device, mask, like=whole),
        recipe_for(exemplar, recipe, "inpaint"),
    )
    if placements_of(loaded.terms(mix.shape)):
        raise InputError(
            f"{loaded.name} has a pooling, but a hole has a window of its own. Give a recipe with "
            "none."
        )
    box = _surroundings(missing)
    part = FixedPixels(whole[..., *box], torch.from_numpy(~missing[box]))
    mix = replace(mix, matched_in=_windows(missing[box]))
    options: dict[str, Any] = {"seed": seed, "steps": steps, "saved_as": saved_as}
    options |= {"progress": progress, "checkpoint": checkpoint}
    request = Request.of(mix, loaded, size=missing[box].shape, fixed=part, **options)

    def pasted(result: Synthesis) -> Synthesis:
        full = whole.to(result.image, copy=True)
        full[..., *box] = result.image
        inside = torch.from_numpy(missing).to(full.device)
        return replace(result, image=full.where(inside, pixels.to(full)))

    try:
        return pasted(complete(request))
    except Interrupted as interruption:
        raise Interrupted(pasted(interruption.result)) from None


def hole_in(picture: Picture, hole: object) -> Flags:
    """Where it is to be filled. With no hole, or an empty one, wherever it is not wholly valid."""
    _, _, height, width = picture.pixels.shape
    invalid = flags = gaps_of(picture.pixels)
    if hole is not None and not is_alpha(hole):
        flags = flags_of(hole, (height, width), "the hole", hole=True)
    elif picture.mask is not None:
        flags = invalid | (picture.mask < 1).numpy()
    if not (flags := flags if flags.any() else invalid).any():
        repair = "Make it white, or True, where the image is to be filled."
        raise InputError(
            "the image has no missing data. Say what to fill, with a hole."
            if hole is None
            else f"the hole is empty. {repair}",
            options=["hole"] * (hole is None),
        )
    if (flags | invalid).all():
        raise InputError(
            "the hole covers everything, so there is nothing to continue. Make it black, or False, "
            "where the image stays."
        )
    return flags


def _rest(picture: Picture, hole: Flags, mask: MaskSource) -> Doubles:
    valid = validity(picture, mask)
    rest: Doubles = ~hole * (np.ones(hole.shape) if valid is None else valid)
    if not rest.any():
        raise InputError("the mask lies within the hole, so nothing is left to measure. Widen it.")
    return rest


def _surroundings(hole: Flags) -> tuple[slice, slice]:
    """Its sides are multiples of 32 where there is room, for quick Fourier transforms."""
    spans = []
    for places, side in zip(hole.nonzero(), hole.shape, strict=True):
        length = min(-(-(np.ptp(places) + 1 + 2 * _SURROUNDINGS) // 32) * 32, side)
        start = np.clip((places.min() + places.max() + 1 - length) // 2, 0, side - length)
        spans.append(slice(int(start), int(start + length)))
    return spans[0], spans[1]


def _windows(hole: Flags) -> Placement:
    """The hole, and a band along its edge, in which a seam would stand out.

    Each is little wider than it must be: the hole would make up for whatever its surroundings lack.
    """
    from scipy.ndimage import distance_transform_edt

    outside, inside = distance_transform_edt(~hole), distance_transform_edt(hole)
    weights = np.stack([outside <= _RIM, outside + inside <= _BAND])
    size = hole.shape[0], hole.shape[1]
    near = outside < _MARGIN / 2
    at_edge = near[[0, -1]].any() or near[:, [0, -1]].any()
    least = min(_LEAST_SAMPLES, weights[0].sum())
    return Placement(Windows(weights), _MARGIN if at_edge else 0, least, full_size=size)
