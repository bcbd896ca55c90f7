"""Parts of images that are alike in size and outline, so that neither shows in their statistics."""

import math
from itertools import product

import numpy as np
from numpy.typing import NDArray

from statreg.composer import Exemplar, Mix
from statreg.images import Framing
from statreg.protocol import Shape

TILES = 2
"""Along each side of a larger image."""


def parts_like(exemplar: Exemplar, shape: Shape, times: float, tiles: int) -> list[Exemplar]:
    """Of so many times that shape's area, and as near to its proportions as the image allows.

    Up to `tiles` lie along each side, about the middle. What cannot be cut is given whole.
    """
    (_, height, width), sides = shape, exemplar.shape[1:]
    if exemplar.image is None or exemplar.mask or math.prod(sides) <= times * height * width:
        return [exemplar]
    height, width = (round(side * math.sqrt(times)) for side in (height, width))
    rows = min(sides[0], max(height, height * width // sides[1]))
    crop, starts = (rows, min(sides[1], max(width, height * width // rows))), []
    for side, own in zip(sides, crop, strict=True):
        span = min(side, tiles * own)
        starts.append(sorted({(side - span) // 2, (side + span) // 2 - own}))
    return [_cut(exemplar, crop, (top, left)) for top, left in product(*starts)]


def largest_square(exemplar: Exemplar) -> int:
    """The side of one that fits inside its mask."""
    return int(2 * _depths(exemplar).max() - 1)


def squares_inside(exemplar: Exemplar, side: int, most: int) -> list[Exemplar]:
    """Up to so many that lie inside its mask, and do not overlap."""
    reach, squares = side // 2, list[Exemplar]()
    free = _depths(exemplar) > reach
    while free.any() and len(squares) < most:
        row, column = np.argwhere(free)[0].tolist()
        squares.append(_cut(exemplar, (side, side), (row - reach, column - reach)))
        free[: row + side, max(column - side + 1, 0) : column + side] = False
    return squares


def _depths(exemplar: Exemplar) -> NDArray[np.int32]:
    """Each pixel's distance from the outside. A speck of it, such as a dead pixel, is none."""
    from scipy.ndimage import distance_transform_cdt, grey_closing

    inside = exemplar.mask.weights > 0 if exemplar.mask else np.ones(exemplar.shape[1:], bool)
    return np.asarray(distance_transform_cdt(np.pad(grey_closing(inside, 3), 1))[1:-1, 1:-1])


def _cut(exemplar: Exemplar, size: tuple[int, int], corner: tuple[int, int]) -> Exemplar:
    assert exemplar.image is not None
    return Mix.of(Framing(crop=size, corner=corner)(exemplar.image)).given[0]
