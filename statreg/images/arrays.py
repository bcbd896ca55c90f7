"""What the readers of all image formats do to their samples, and the limit on their number."""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from statreg.errors import InputError
from statreg.images.profiles import Profile

Samples = NDArray[Any]

_MOST_PIXELS = 150_000_000


@dataclass(frozen=True, eq=False)
class Decoded:
    """What a file holds."""

    samples: Samples
    """(height, width) or (height, width, channels), upright."""
    alpha: bool | None = None
    """Whether the last channel is transparency, or None if the file does not say."""
    profile: Profile = field(default_factory=Profile)
    frames: int = 1
    """How many images it has. These samples are the first."""
    gaps: "Gaps | None" = None


class Gaps(NamedTuple):
    """The pixels that a file declares to have no data."""

    flags: NDArray[np.bool_]
    """(height, width), upright."""
    marked_by: str


def channels_last(array: Samples) -> Samples:
    """An array does not name its axes. The last is its channels, unless only the first can be."""
    while array.ndim > 3 and len(array) == 1:
        array = array[0]
    if array.ndim != 3:
        return array
    first, middle, last = array.shape
    if last <= 4 or first == middle != 1 or 2 * last <= min(first, middle):
        return array
    if first <= 4 or middle == last or 2 * first <= min(middle, last):
        return np.moveaxis(array, 0, -1)
    raise InputError(
        f"of its shape {array.shape}, either end could be the channels. Save it as TIFF or .mat, "
        "or in Python give a (1, channels, height, width) tensor."
    )


def stretched(samples: Samples, top: int) -> Samples:
    """From 0 to `top` → the whole range of 8, 16 or 32 bits."""
    kind = np.min_scalar_type(top)
    if top == np.iinfo(kind).max:
        return samples.astype(kind)
    return np.rint(samples.clip(max=top) * (np.iinfo(kind).max / top)).astype(kind)


def upright(samples: Samples, orientation: object) -> Samples:
    """By the value of the orientation tag of TIFF and EXIF."""
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(0, 1)
    rows, columns = orientation in (3, 4, 7, 8), orientation in (2, 3, 6, 7)
    return samples[:: -1 if rows else 1, :: -1 if columns else 1]


def check_shape(shape: tuple[int, ...]) -> None:
    """From the header, before anything is unpacked."""
    if math.prod(shape[:2]) > _MOST_PIXELS or math.prod(shape) > 4 * _MOST_PIXELS:
        raise too_large(f"its shape {shape}")


def too_large(what: str) -> InputError:
    return InputError(
        f"{what} is over the limit of {_MOST_PIXELS:,} pixels for an image. Crop it or scale it "
        "down in another program."
    )
