"""Accuracy in an odd-one-out task, with intervals over observers and textures.

Counts are (observers, textures, ..., 2): the right answers and the trials. Observers and textures
are both samples, and crossed. Where there is only one of either, a result holds for that one.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from statreg.arrays import Doubles
from statreg.verdicts.accuracies import share
from statreg.verdicts.estimates import SIGNIFICANCE, Estimate, p_values, student
from statreg.verdicts.verdict import Verdict, corrected, units_needed

CHANCE = 1 / 3

_SMALL = 0.05  # of an accuracy
_MOST_SENSITIVITY = 20


@dataclass(frozen=True)
class Scatter:
    """Of a figure, were the experiment repeated with other observers and textures."""

    error: float
    reach: float
    """Of a 95% interval."""
    freedom: float

    @classmethod
    def of(cls, figure: Callable[[Doubles], Doubles], counts: Doubles, noise: float) -> "Scatter":
        """By the jackknife over each of the two. Both hold the trials' own variance, `noise`.

        `figure` takes counts that are summed over both, along any leading axis.
        """
        parts = []
        for other in (1, 0):
            units = counts.sum(other)
            units = units[units.reshape(len(units), -1).any(1)]
            if (freedom := len(units) - 1) > 0:
                parts.append((freedom * float(figure(units.sum(0) - units).var()), freedom))
        twice, normal = noise * (len(parts) - 1), student(math.inf)
        variance = max(sum(own for own, _ in parts) - twice, noise)
        square = sum(student(freedom) ** 2 * own for own, freedom in parts) - normal**2 * twice
        shares = sum(own**2 / freedom for own, freedom in parts)
        pooled = max(variance**2 / shares, 1) if shares else math.inf  # Satterthwaite's
        return cls(math.sqrt(variance), math.sqrt(max(square, normal**2 * variance)), pooled)

    def p(self, size: float) -> float:
        """It is under 5% only if an interval about that size leaves out zero."""
        return float(p_values(size / self.reach * student(self.freedom), self.freedom))


def accuracy(counts: Doubles) -> tuple[Estimate, float]:
    """With Clopper and Pearson's interval for as many independent trials as its scatter is worth;
    and the uncorrected p of the test that it is above chance.
    """
    from scipy.special import betainc

    right, trials = counts.sum((0, 1))
    scatter = Scatter.of(_share, counts, noise := _noise(right, trials))
    own = share(right / trials, [trials], (scatter.reach / student(math.inf)) ** 2 / noise)
    # Nobody can do worse than chance. So if the mean is at chance all are, and a few units do not
    # make the test as doubtful as the interval.
    hits, misses = np.array([right, trials - right]) * noise / scatter.error**2
    p = min(2 * float(betainc(hits, misses + 1, CHANCE)), 1) if hits else 1
    low = max(own.low, CHANCE) if p < SIGNIFICANCE else own.low
    return replace(own, low=low, error=scatter.error), p


def difference(first: Doubles, second: Doubles) -> tuple[Estimate, float]:
    """One accuracy minus another, of the same observers and textures; and its uncorrected p."""

    def gap(counts: Doubles) -> Doubles:
        return _share(counts[..., 0, :]) - _share(counts[..., 1, :])

    counts = np.stack([first, second], axis=2)
    totals = counts.sum((0, 1))
    size, own = float(gap(totals)), Scatter.of(gap, counts, sum(_noise(*x) for x in totals))
    return Estimate(size, max(size - own.reach, -1), min(size + own.reach, 1), own.error), own.p(
        size
    )


def judged(tests: Sequence[tuple[Estimate, float]], none: float) -> list[Verdict]:
    """On whether each differs from `none`. What is `needed` is a multiple of the data."""
    verdicts, each = [], SIGNIFICANCE / max(len(tests), 1)
    for (own, _), p in zip(tests, corrected([p for _, p in tests]), strict=True):
        size, most = own.mean - none, max(own.high - none, 0 if none else -own.low)
        needed = units_needed(own.error, max(abs(size), _SMALL / 2), 1, each)
        verdicts.append(Verdict(size, most, p, _SMALL, needed))
    return verdicts


def is_guessing(counts: Doubles) -> bool:
    """Whether guesses would be right as often, at least 5% of the time."""
    from scipy.stats import binom

    right, trials = counts.reshape(-1, 2).sum(0)
    return bool(binom.sf(right - 1, trials, CHANCE) >= SIGNIFICANCE)


def sensitivity(accuracy: float) -> float:
    """d′ of an observer who picks the one of three that lies farthest from the others.

    Such a one is right with the chance that F(1, 1), of noncentrality 2d′²/3, exceeds 3.
    """
    from scipy.optimize import brentq
    from scipy.stats import ncf

    def excess(d: float) -> float:
        return (ncf.sf(3, 1, 1, 2 * d**2 / 3) if d else CHANCE) - accuracy

    if not CHANCE < accuracy < 1:
        return math.inf if accuracy == 1 else 0
    return float(brentq(excess, 0, _MOST_SENSITIVITY))


def _share(counts: Doubles) -> Doubles:
    return counts[..., 0] / counts[..., 1].clip(min=1)


def _noise(right: float, trials: float) -> float:
    """The variance of a share, with one more answer of each kind, so that it is never 0."""
    own = (right + 1) / (trials + 2)
    return own * (1 - own) / trials
