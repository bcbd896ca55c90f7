"""What the readers of all image formats do to their samples, and the limit on their number."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from statreg.arrays import Flags
from statreg.errors import InputError
from statreg.images.profiles import Profile

Samples = NDArray[Any]

_MOST_PIXELS = 150_000_000


@dataclass(frozen=True)
class Arrangement:
    """What a format has of its own. One that has no such thing passes over it."""

    top: int = 0
    """The greatest count, if it is not that of the type: 4095 for 12 bits."""
    axes: str = ""
    """Of an array that is not (height, width) or (height, width, channels): such as "1CHW"."""
    variable: str = ""
    """MATLAB's name for it."""

    @classmethod
    def counting_to(cls, top: int) -> "Arrangement":
        """A synthesis needs more than a few greys."""
        return cls(top if top >= 63 and top != np.iinfo(np.min_scalar_type(top)).max else 0)


class Original(NamedTuple):
    """How to write a file again, with all that it holds beside its samples."""

    suffixes: tuple[str, ...]
    rewrite: Callable[[BinaryIO, Samples, Flags], None]
    """(stream, samples as they were decoded, where those have changed)"""
    has_header: bool = False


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
    layout: Arrangement = Arrangement()
    original: Original | None = None


class Gaps(NamedTuple):
    """The pixels that a file declares to have no data."""

    flags: Flags
    """(height, width), upright."""
    marked_by: str
    is_mask: bool = False
    """As opposed to a value that stands for no data."""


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


def axes_of(array: Samples) -> str:
    """As `Arrangement` names them."""
    last = channels_last(array)
    own = "HW" if last.ndim == 2 else "HWC" if last.shape == array.shape[-3:] else "CHW"
    usual = array.ndim == 2 or (own == "HWC" and array.ndim == 3 and array.shape[2] > 1)
    return "" if usual else "1" * (array.ndim - last.ndim) + own


def with_axes(samples: Samples, axes: str) -> Samples:
    """The reverse of `channels_last`."""
    samples = np.atleast_3d(samples) if "C" in axes else samples
    samples = np.moveaxis(samples, -1, 0) if "CHW" in axes else samples
    return np.ascontiguousarray(samples[(None,) * axes.count("1")])


def has_alpha(samples: Samples, said: bool | None) -> bool:
    """Whether the last channel is transparency. If nobody has `said`, only if it is all opaque."""
    count, last = samples.shape[2], samples[..., -1]
    opaque = np.iinfo(last.dtype).max if last.dtype.kind in "iu" else 1
    if said is None:
        return count in (2, 4) and bool((last == opaque).all())
    if said and count in (1, 3):
        raise InputError("it is plain grey or RGB, and has no alpha.", options=["alpha"])
    if said and not 0 <= last.min() <= last.max() <= opaque:
        raise InputError(
            f"its last channel should be alpha, but runs from {last.min():.3g} to "
            f"{last.max():.3g}. If it is data, say that it is no alpha.",
            options=["no-alpha"],
        )
    return said


def other_than(no_data: float | None, values: Samples, kind: np.dtype[Any]) -> Samples:
    """As that type. Any that would be read as having no data moves by one step."""
    if kind.kind not in "iu" or no_data is None:
        return values.astype(kind)
    limits, exact = np.iinfo(kind), values.astype(np.float64)
    exact = exact.clip(limits.min, limits.max)
    return np.where(exact == no_data, exact + (1 if no_data <= 0 else -1), exact).astype(kind)


def unstretched(samples: Samples, top: int) -> Samples:
    """The reverse of `stretched`. A `top` of 0 changes nothing."""
    if not top:
        return samples
    return np.rint(samples * (top / np.iinfo(samples.dtype).max)).astype(samples.dtype)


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
