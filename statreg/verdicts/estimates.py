"""A mean over images with its 95% interval, and the test of whether it is zero."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from statreg.arrays import Doubles

SIGNIFICANCE = 0.05

Values = Mapping[tuple[str, int], float]
"""By image and seed. Copies of an image count once."""

_NORMAL = 1.96  # the reach of a 95% interval, in deviations
_SKEWNESS = 13.1  # of a log-normal law whose logarithms have the deviation 1.25
_RARE_ERROR = 30  # times the median, as that of a grating can be


@dataclass(frozen=True)
class Estimate:
    """What cannot be had is NaN."""

    mean: float = math.nan
    low: float = math.nan
    high: float = math.nan
    error: float = math.nan
    """The standard error."""
    count: int = 0
    """Of independent units."""

    @classmethod
    def of(cls, values: Values, *, signed: bool = False) -> Self:
        """The seeds of one image are not independent textures, so they are averaged first.

        If there is only one image, the units are its seeds. Unless they are `signed`, such as
        differences, values that are never negative have no negative mean.
        """
        by_image: dict[str, list[float]] = {}
        for (image, _), value in values.items():
            by_image.setdefault(image, []).append(value)
        units = list(values.values())
        if len(by_image) > 1:
            units = [float(np.mean(seeds)) for seeds in by_image.values()]
        if len(units) < 2:
            return cls(units[0], count=1) if units else cls()
        mean, error = float(np.mean(units)), float(np.std(units, ddof=1)) / math.sqrt(len(units))
        reach = student(len(units) - 1) * error
        low, high = _stretched(mean - reach, mean + reach, stretch(len(units)))
        low = low if signed or min(units) < 0 else max(low, 0)
        return cls(mean, low, high, error, len(units))

    @classmethod
    def of_errors(cls, values: Values) -> Self:
        """A few kinds of texture have most of a mean error, and a sample often holds none of them.

        So the interval allows for as many of them as a sample of this size may well have missed.
        """
        own = cls.of(values)
        if len({image for image, _ in values}) < 2:
            return own
        missed = 1 - SIGNIFICANCE ** (1 / own.count)
        rare = _RARE_ERROR * float(np.median(list(values.values())))
        return replace(own, high=max(own.high, own.mean + missed * (rare - own.mean)))

    @property
    def p(self) -> float:
        """Of Student's two-sided test. It is under 5% just if the interval leaves out zero."""
        if not self.error:
            return float(not self.mean)
        return float(p_values(self.mean / self.error, self.count - 1))

    @property
    def spread(self) -> float:
        """The deviation between the units."""
        return self.error * math.sqrt(self.count)

    @property
    def effect(self) -> float:
        """The mean over the spread, with Hedges' correction for few units."""
        if self.count < 3 or not self.error:
            return 0 if self.mean == self.error == 0 else math.nan
        return self.mean / self.spread * hedges(self.count - 1)


def p_values(ratios: Doubles | float, freedom: Doubles | float) -> Doubles:
    """Two-sided, of Student's t."""
    from scipy.special import stdtr

    return 2 * stdtr(freedom, -np.abs(ratios))


def student(freedom: float) -> float:
    """The reach of a 95% interval, in standard errors."""
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 1 - SIGNIFICANCE / 2))


def hedges(freedom: int) -> float:
    """The factor that takes the bias out of a standardized effect."""
    return 1 - 3 / (4 * freedom - 1) if freedom > 1 else math.nan


def stretch(units: int) -> float:
    """Of Student's interval, which falls short where a few images have most of an effect.

    A small sample seldom holds those images, so its own skewness cannot be trusted. This is the
    Cornish-Fisher term for one as great as that of real textures' errors.
    """
    return 1 + _SKEWNESS * (2 * _NORMAL**2 + 1) / (6 * _NORMAL * math.sqrt(units))


def _stretched(low: float, high: float, factor: float) -> tuple[float, float]:
    """Each end moves away from zero, so that whether zero lies inside is as it was."""
    reach = (high - low) / 2
    downwards, upwards = (min(max(end, 0), reach) for end in (-low, high))
    return low - (factor - 1) * downwards, high + (factor - 1) * upwards
