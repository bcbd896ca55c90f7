"""The filters of the complex steerable pyramid, as functions of frequency.

Equation numbers are those of Vacher and Briand (2021), "The Portilla-Simoncelli Texture Model".
Frequencies are in radians per pixel of the original image, so a filter includes all the lowpasses
that come before it in the pyramid. Angles run from the column axis towards the row axis.
"""

import math

import numpy as np

from statreg.arrays import Doubles

__all__ = ["angular", "band", "highpass", "lowpass"]


def _transition(radius: Doubles, level: int) -> Doubles:
    """0 up to π/2^(level + 1), then rising with the logarithm of the radius to 1 an octave on."""
    return np.log2(np.clip(radius * 2 ** (level + 1) / np.pi, 1, 2))


def lowpass(rows: Doubles, columns: Doubles, level: int = 0) -> Doubles:
    """L0(2^level · r), equations 7 and 11: the input of `level`. Zero from r = π/2^level on.

    Args:
        rows: (height, 1), from `frequencies`.
        columns: (1, width), likewise.
        level: 0 is the finest.

    Returns:
        (height, width) gains.
    """
    return np.sin(np.pi / 2 * (1 - _transition(np.hypot(rows, columns), level)))


def highpass(rows: Doubles, columns: Doubles, level: int = 0) -> Doubles:
    """H0(2^level · r), equations 8 and 12: what `lowpass` leaves. Their squares sum to one.

    Args:
        rows: (height, 1), from `frequencies`.
        columns: (1, width), likewise.
        level: 0 is the finest.

    Returns:
        (height, width) gains.
    """
    return np.sin(np.pi / 2 * _transition(np.hypot(rows, columns), level))


def angular(rows: Doubles, columns: Doubles, direction: float, orientations: int) -> Doubles:
    """α · cos(θ − direction)^(orientations − 1) on the half plane ahead, equations 9 and 10.

    Args:
        rows: (height, 1), from `frequencies`.
        columns: (1, width), likewise.
        direction: In radians.
        orientations: How many the pyramid has.

    Returns:
        (height, width) gains.
    """
    order = orientations - 1
    gain = 2**order / math.sqrt(orientations * math.comb(2 * order, order))
    cosine = np.cos(np.arctan2(rows, columns) - direction)
    return gain * np.maximum(cosine, 0) ** order


def band(
    rows: Doubles, columns: Doubles, level: int, direction: float, orientations: int
) -> Doubles:
    """The analytic band of equation 20, between r = π/2^(level + 2) and π/2^level.

    Args:
        rows: (height, 1), from `frequencies`.
        columns: (1, width), likewise.
        level: 0 is the finest.
        direction: In radians.
        orientations: How many the pyramid has.

    Returns:
        (height, width) gains.
    """
    ring = lowpass(rows, columns, level) * highpass(rows, columns, level + 1)
    return 2 * ring * angular(rows, columns, direction, orientations)
