"""Checks of what a caller passes to `synthesize` or `train`."""

import logging
import math
from dataclasses import replace

import torch
from torch import Tensor

from statreg.composer import Blend, Exemplars, Statistics
from statreg.errors import InputError, whole_number
from statreg.protocol import check_batch
from statreg.recipe import RecipeSource

_log = logging.getLogger(__name__)

LEAST_SIDE = 32
"""Of an image on which every recipe's coarse scales have a part."""
_MOST_PIXELS = 8192**2
_SINGLE = 1e-12, 1e12  # spans of values whose products, and their gradients, float32 holds


def checked_size(size: object) -> tuple[int, int]:
    if not isinstance(size, tuple | list) or len(size) != 2:
        raise InputError(f"size must be (height, width), not {size!r}.")
    height = whole_number("the height", size[0], least=1)
    width = whole_number("the width", size[1], least=1)
    if height * width > _MOST_PIXELS:
        raise InputError(
            f"{width}x{height} px is over the limit of {_MOST_PIXELS:,} pixels for an output. Ask "
            "for fewer with --size, or make the exemplar smaller with --resize or --crop."
        )
    return height, width


def checked_start(start: Tensor, size: object, channels: int) -> Tensor:
    """A copy of a user's starting image, made grey or colour as the exemplar is."""
    check_batch(start, "the starting image")
    batch, own, height, width = start.shape
    if batch != 1 or (own != channels and 1 not in (own, channels)):
        raise InputError(
            f"the starting image has shape {tuple(start.shape)}. Give one image, grey or with the "
            f"exemplar's {channels} channels."
        )
    if size is not None and (asked := checked_size(size)) != (height, width):
        raise InputError(
            f"the starting image is {width}x{height}, but the size asked for is "
            f"{asked[1]}x{asked[0]}. Leave the size out, or resize the image."
        )
    if not start.isfinite().all():
        raise InputError("the starting image holds NaN or infinite values. Replace them.")
    start = start.detach()
    return (
        start.clone() if own == channels else start.mean(1, keepdim=True).repeat(1, channels, 1, 1)
    )


def warn_if_tiny(blend: Blend, size: tuple[int, int]) -> None:
    for role, (height, width) in (("exemplar", blend.shape[1:]), ("output", size)):
        if min(height, width) < LEAST_SIDE:
            _log.warning(
                "at %dx%d px the %s is too small for the coarser scales, so only the finer ones "
                "shape the result. Sides of %d px or more serve every recipe.",
                *(width, height, role, LEAST_SIDE),
            )
            return


def precise_enough(blend: Blend) -> Blend:
    """In float64, if the exemplar's units are too large or too small for float32."""
    images = [member for member in blend.members if isinstance(member, Tensor)]
    span = max((image.max().item() - image.min().item() for image in images), default=0)
    if blend.like.dtype == torch.float64 or not (
        0 < span < _SINGLE[0] or _SINGLE[1] < span < math.inf
    ):
        return blend
    _log.warning("the exemplar's values span %.1g, so this takes float64, which is slower.", span)
    doubled = blend.map(lambda member: member.double() if isinstance(member, Tensor) else member)
    return replace(doubled, like=blend.like.double())


def usual_recipe(exemplar: Exemplars, otherwise: str) -> RecipeSource:
    """That of the first saved statistics, if there are any."""
    members = exemplar if isinstance(exemplar, list | tuple) else [exemplar]
    return next((m.recipe for m in members if isinstance(m, Statistics)), otherwise)
