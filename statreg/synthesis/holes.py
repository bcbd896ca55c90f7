"""Where an image is to be filled, and the part around each hole that is worked on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from statreg.arrays import Doubles, Flags, Indices
from statreg.errors import InputError, whole_number
from statreg.images import Picture, flags_of, gaps_of, is_alpha
from statreg.protocol import Windows
from statreg.windows import Placement

Planes = TypeVar("Planes", Tensor, NDArray[Any])

_RIM = 2  # pixels around the hole that are in its window
_BAND = 2  # pixels on each side of its edge
_LEAST_SAMPLES = 32  # of a pyramid level, in a window that is held to its statistics
_SURROUNDINGS = 48  # pixels around the hole that the work takes in, at least
_MOST_DEPTH = 80  # pixels of a hole, for which larger pieces would need more surroundings
_MARGIN = 32  # pixels of mirror image, for a window that comes near an edge
_NEAR = 24  # pixels from the hole, at least, at which the surroundings count half
_APART = 16  # pixels, within which two holes are one
_MOST_HOLES = 32
_MOST_BAND = 64  # pixels, by default


@dataclass(frozen=True, eq=False)
class Hole:
    flags: Flags
    """On the whole image."""
    shift: tuple[int, int] = (0, 0)
    """By which the image is rolled, so that a hole across its edges is in one piece."""
    supplies: bool = True
    """Whether its surroundings are its exemplar, and so must hold pieces as large as it is."""

    @property
    def wraps(self) -> bool:
        return any(self.shift)

    def of(self, planes: Planes) -> Planes:
        """The part of (..., height, width) that is worked on."""
        rows, columns = self._places
        return planes[..., rows[:, None], columns]

    def paste(self, part: Tensor, into: Tensor) -> None:
        rows, columns = self._places
        into[..., rows[:, None], columns] = part.to(into)

    @cached_property
    def nearness(self) -> Doubles:
        """Weights on that part, which fall with the distance from the hole.

        They are next to nothing along its edges, where filters wrap around.
        """
        outside, inside = self._distances
        ramps = (
            np.minimum(np.arange(n), np.arange(n)[::-1]) / min(_NEAR, n / 4) for n in inside.shape
        )
        taper = np.minimum.outer(*ramps).clip(max=1) ** 6
        return np.maximum(taper * 0.5 ** (outside / max(_NEAR, inside.max())) ** 2, 1e-9)

    @property
    def windows(self) -> Placement:
        """The hole, and a band along its edge, in which a seam would stand out.

        Each is little wider than it must be: the hole would make up for what its surroundings lack.
        """
        outside, inside = self._distances
        weights, near = (
            np.stack([outside <= _RIM, outside + inside <= _BAND]),
            outside < _MARGIN / 2,
        )
        at_edge = near[[0, -1]].any() or near[:, [0, -1]].any()
        least, size = min(_LEAST_SAMPLES, weights[0].sum()), (near.shape[0], near.shape[1])
        return Placement(Windows(weights), _MARGIN if at_edge else 0, least, full_size=size)

    @cached_property
    def _distances(self) -> tuple[Doubles, Doubles]:
        """From the hole, and within it from its edge."""
        from scipy.ndimage import distance_transform_edt

        own = self.of(self.flags)
        return distance_transform_edt(~own), distance_transform_edt(own)

    @cached_property
    def _places(self) -> list[Indices]:
        """Their numbers are multiples of 32 where there is room, for quick Fourier transforms."""
        from scipy.ndimage import distance_transform_cdt

        flags, spans = np.roll(self.flags, self.shift, (0, 1)), []
        lines = [np.flatnonzero(flags.any(axis)) for axis in (1, 0)]
        depth = distance_transform_cdt(np.pad(flags[np.ix_(*lines)], 1)).max()
        around = _SURROUNDINGS + 2 * min(depth, _MOST_DEPTH) * self.supplies
        for places, side, shift in zip(lines, flags.shape, self.shift, strict=True):
            length = min(-(-(np.ptp(places) + 1 + 2 * around) // 32) * 32, side)
            start = np.clip((places.min() + places.max() + 1 - length) // 2, 0, side - length)
            spans.append((start - shift + np.arange(length)) % side)
        return spans


def holes_in(
    picture: Picture, hole: object, tile: bool, band: int | None, *, apart: bool
) -> list[Hole]:
    """In the order in which they are filled. With `apart`, each takes its own surroundings."""
    if band is not None and not tile:
        raise InputError("a band is for making the image tile. Ask for that too.", options=["tile"])
    holes = []
    if not tile or hole is not None or gaps_of(picture.pixels).any():
        flags = hole_in(picture, hole)
        holes = [Hole(own) for own in _parts(flags)] if apart else [Hole(flags, supplies=False)]
    return holes + (_bands(picture, band, apart) if tile else [])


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


def _parts(flags: Flags) -> list[Flags]:
    """Those that lie apart. Of very many, such as dead pixels, the nearer are taken together."""
    from scipy.ndimage import distance_transform_edt, label

    distance, reach = distance_transform_edt(~flags), _APART / 2
    while (found := label(distance <= reach))[1] > _MOST_HOLES:
        reach *= 1.5
    return [flags & (found[0] == number) for number in range(1, found[1] + 1)]


def _bands(picture: Picture, band: int | None, supplies: bool) -> list[Hole]:
    """Across the sides, and across the top and bottom. That breaks the first where they meet."""
    _, _, height, width = picture.pixels.shape
    side = min(height, width)
    band = min(max(side // 5, 2), _MOST_BAND) if band is None else whole_number("the band", band, 2)
    if 3 * band > side:
        raise InputError(
            f"a band of {band} px leaves too little of {width}x{height} px to fill it from. It can "
            "be a third of the shorter side at most.",
            options=["band"],
        )
    rows, columns = ((np.arange(n) + band // 2) % n < band for n in (height, width))
    return [
        Hole(np.tile(columns, (height, 1)), (0, width // 2), supplies),
        Hole(np.tile(rows[:, None], width), (height // 2, 0), supplies),
        Hole(rows[:, None] & columns, (height // 2, width // 2), supplies),
    ]
