"""A psychometric function for an odd-one-out task, and its threshold.

It is Weibull's, from chance at the level 0 to just under 1. The threshold is the level at which two
answers in three are right. Counts are (observers, textures, levels, 2), as in `observers`.
"""

import math
from dataclasses import dataclass

import numpy as np

from statreg.arrays import Doubles
from statreg.verdicts.estimates import SIGNIFICANCE, Estimate, student
from statreg.verdicts.observers import CHANCE, Scatter

AT_THRESHOLD = 2 / 3

_BEYOND = 8  # times the least and the greatest level, between which thresholds are tried
_THRESHOLDS = 241
_SLOPES = np.geomspace(0.7, 10, 17)
_LAPSES = np.array([0.002, 0.01, 0.02, 0.04, 0.07])
_USUAL_SLOPE = 2.5, 0.7  # the median of its prior, and the deviation of its logarithm


def weibull(levels: Doubles, threshold: Doubles, slope: Doubles, lapse: Doubles) -> Doubles:
    """The share of right answers. `lapse` is that of wrong ones at the easiest levels."""
    span = 1 - lapse - CHANCE
    rate = -np.log1p(-(AT_THRESHOLD - CHANCE) / span)
    return CHANCE - span * np.expm1(-rate * (levels / threshold) ** slope)


@dataclass(frozen=True)
class Fit:
    threshold: Estimate
    """Its mean is NaN if it lies outside the levels, and its interval then says on which side."""
    parameters: tuple[float, float, float]
    """As `weibull` takes them."""

    def __call__(self, levels: Doubles) -> Doubles:
        return weibull(levels, *np.array(self.parameters))


def fit(levels: Doubles, counts: Doubles) -> Fit:
    """The median of the posterior, on a grid. Its interval is widened to the jackknife's.

    The levels are above 0.
    """
    logs = np.linspace(np.log(levels.min() / _BEYOND), np.log(levels.max() * _BEYOND), _THRESHOLDS)
    grid = np.exp(logs)[:, None, None, None], _SLOPES[:, None, None], _LAPSES[:, None]
    right = weibull(levels, *grid)
    odds, wrong = np.log(right / (1 - right)), np.log1p(-right)
    prior = -((np.log(_SLOPES / _USUAL_SLOPE[0]) / _USUAL_SLOPE[1]) ** 2)[:, None] / 2

    def posterior(own: Doubles) -> Doubles:
        likelihood = odds @ own[:, 0] + wrong @ own[:, 1] + prior
        weights = np.exp(likelihood - likelihood.max())
        return weights / weights.sum()

    def quantiles(own: Doubles, shares: list[float]) -> Doubles:
        weights = posterior(own).sum((1, 2))
        return np.interp(shares, weights.cumsum() - weights / 2, logs)

    def medians(each: Doubles) -> Doubles:
        return np.concatenate([quantiles(own, [0.5]) for own in each])

    totals = counts.sum((0, 1))
    low, middle, high = quantiles(totals, [SIGNIFICANCE / 2, 0.5, 1 - SIGNIFICANCE / 2])
    reach = Scatter.of(medians, counts, ((high - low) / 2 / student(math.inf)) ** 2).reach
    widening = 2 * reach / (high - low)
    low, middle, high = np.exp(middle + widening * (np.array([low, middle, high]) - middle))
    weights = posterior(totals)
    slope, lapse = np.exp(weights.sum((0, 2)) @ np.log(_SLOPES)), weights.sum((0, 1)) @ _LAPSES
    parameters = float(middle), float(slope), float(lapse)
    # Beyond the levels, only the form of the function would speak.
    least, most = levels.min(), levels.max()
    if middle > most:
        return Fit(Estimate(math.nan, float(min(low, most)), math.inf), parameters)
    if middle < least:
        return Fit(Estimate(math.nan, 0, float(max(high, least))), parameters)
    ends = float(low if low > least / 2 else 0), float(high if high < 2 * most else math.inf)
    return Fit(Estimate(float(middle), *ends), parameters)
