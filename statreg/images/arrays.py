"""What the readers of all image formats do to their samples, and the limit on their number."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from statreg.errors import InputError

Samples = NDArray[Any]

_MOST_PIXELS = 150_000_000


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
