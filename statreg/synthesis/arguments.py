"""Checks of what a caller passes to `synthesize` or `train`."""

from torch import Tensor

from statreg.composer import Exemplars, Statistics
from statreg.errors import InputError, whole_number
from statreg.protocol import check_batch
from statreg.recipe import RecipeSource

_MOST_PIXELS = 8192**2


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


def usual_recipe(exemplar: Exemplars, otherwise: str) -> RecipeSource:
    """That of the first saved statistics, if there are any."""
    members = exemplar if isinstance(exemplar, list | tuple) else [exemplar]
    return next((m.recipe for m in members if isinstance(m, Statistics)), otherwise)
