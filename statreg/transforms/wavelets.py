"""Morlet wavelets and Gaussians, in the Fourier domain and in the order of `fft2`.

One of direction θ oscillates along (cos θ, sin θ), written as (row, column).
"""

import math
from collections.abc import Callable
from itertools import product

import numpy as np

from statreg.arrays import Doubles
from statreg.transforms.fourier import Grid, frequencies


def morlet(size: Grid, level: int, angle: float, orientations: int) -> Doubles:
    """s/(2πσ²) · exp(−(p² + s²q²)/2σ²) · (exp(iξp) − κ), with κ making its sum zero.

    Args:
        size: Of the image.
        level: j, which gives σ = 0.8 · 2^j and ξ = 0.75π / 2^j.
        angle: Of the axis p, in radians.
        orientations: How many share half a turn. The slant s is 4 over that.

    Returns:
        Its spectrum, which is real.
    """
    width, frequency, slant = 0.8 * 2**level, 0.75 * np.pi / 2**level, 4 / orientations
    wave = gabor(size, width, angle, frequency, slant)
    envelope = gabor(size, width, angle, 0, slant)
    return wave - wave[0, 0] / envelope[0, 0] * envelope


def gabor(
    size: Grid, width: float, angle: float = 0, frequency: float = 0, slant: float = 1
) -> Doubles:
    """A Gaussian times a wave.

    Args:
        size: Of the image.
        width: The Gaussian's deviation along the wave, in pixels.
        angle: Of the wave, in radians.
        frequency: Of the wave, in radians per pixel.
        slant: The deviation along the wave over that across it.

    Returns:
        Its spectrum, which is real and peaks at 1.
    """

    def spectrum(rows: Doubles, columns: Doubles) -> Doubles:
        along = rows * math.cos(angle) + columns * math.sin(angle) - frequency
        across = (columns * math.cos(angle) - rows * math.sin(angle)) / slant
        return np.exp(-(width**2) * (along**2 + across**2) / 2)

    return folded(spectrum, size, reach=frequency + 8 * max(slant, 1) / width)


def folded(spectrum: Callable[[Doubles, Doubles], Doubles], size: Grid, reach: float) -> Doubles:
    """Sample a continuous filter on pixels, which adds up its spectrum's copies, 2π apart.

    Args:
        spectrum: From frequencies along rows and along columns to gains.
        size: Of the image.
        reach: The frequency beyond which the gains are negligible.

    Returns:
        The spectrum of the sampled filter.
    """
    rows, columns = frequencies(size)
    copies = math.ceil((reach - np.pi) / (2 * np.pi))
    total = np.zeros(size)
    for down, right in product(2 * np.pi * np.arange(-copies, copies + 1), repeat=2):
        near = np.abs(rows[:, 0] + down) < reach, np.abs(columns[0] + right) < reach
        total[np.ix_(*near)] += spectrum(rows[near[0]] + down, columns[:, near[1]] + right)
    return total
