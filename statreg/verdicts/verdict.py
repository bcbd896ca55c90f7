"""The three verdicts, the correction for their number, and their words."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from statreg.verdicts.estimates import SIGNIFICANCE, Estimate, stretch, student

DIFFERS, ALIKE, UNDECIDED = "differs", "alike", "undecided"

SMALL = 0.1
"""Of what a difference is measured against: below that, two things are called alike."""

_POWER = 0.8  # that the number of units in a verdict would give
_MOST_NEEDED = 10_000


@dataclass(frozen=True)
class Verdict:
    """A difference with its size, none larger than `most`, or too little data."""

    size: float = math.nan
    most: float = math.nan
    """The largest size that the data leave plausible."""
    p: float = math.nan
    """Corrected for the number of verdicts that are given together."""
    small: float = SMALL
    needed: float = math.nan
    """About how many units would decide it."""
    significance: float = SIGNIFICANCE

    @property
    def kind(self) -> str:
        if self.p < self.significance:
            return DIFFERS
        return ALIKE if self.most <= self.small and not math.isnan(self.p) else UNDECIDED

    @property
    def differs(self) -> bool:
        return self.kind == DIFFERS

    def named(self, lower: str, higher: str) -> str:
        """Its kind, or for a difference the word for its direction."""
        return (lower if self.size < 0 else higher) if self.differs else self.kind

    def doubt(self, worded: Callable[[float], str], units: str = "images") -> str:
        """What may be hidden where no difference is shown. `worded` gives a size in words."""
        if self.kind == ALIKE:
            return f"any difference is at most {worded(self.most)}"
        parts = [f"a difference of up to {worded(self.most)} may be hidden"] * (self.most > 0)
        if self.needed > _MOST_NEEDED:
            parts.append(f"it would take over {_MOST_NEEDED:,} {units} to decide")
        elif self.needed > 0:
            step = 10 ** max(int(math.log10(self.needed)) - 1, 0)
            parts.append(f"about {math.ceil(self.needed / step) * step:,} {units} would decide")
        return ", and ".join(parts) or f"that takes several {units}"


def paired_verdicts(differences: Sequence[Estimate], levels: Sequence[float]) -> list[Verdict]:
    """On mean differences, each from a value of that level. Together they err 5% of the time."""
    chances = corrected([difference.p for difference in differences])
    each = SIGNIFICANCE / max(np.isfinite(chances).sum(), 1)
    verdicts = []
    for own, level, p in zip(differences, levels, chances, strict=True):
        small, most = SMALL * abs(level), max(abs(own.low), abs(own.high))
        to_show = units_needed(own.spread, abs(own.mean), own.count, each)
        needed = float(np.fmin(to_show, _units_to_bound(own, small)))
        verdicts.append(Verdict(own.mean, most, p, small, needed))
    return verdicts


def corrected(chances: Sequence[float]) -> list[float]:
    """Holm's p values. A test that could not be made is NaN, and does not count.

    statsmodels has them too, but collects all garbage at each call, which takes up to a second.
    """
    p = np.array(chances, float)
    order = np.argsort(p)[: np.isfinite(p).sum()]
    p[order] = np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)).clip(max=1)
    return [float(one) for one in p]


def units_needed(spread: float, size: float, have: float, significance: float) -> float:
    """To show a difference of that size four times in five, by Guenther's (1981) formula."""
    from scipy.special import ndtri

    if not (size > 0 and spread >= 0):
        return math.nan
    critical = -ndtri(significance / 2)
    units = ((critical + ndtri(_POWER)) * spread / size) ** 2 + critical**2 / 2
    return float(np.ceil(max(units, have + 1)))


def _units_to_bound(difference: Estimate, small: float) -> float:
    """With which the interval of the same mean and spread would lie within that size."""

    def suffice(units: int) -> bool:
        reach = student(units - 1) * difference.spread / math.sqrt(units)
        return abs(difference.mean) + stretch(units) * reach <= small

    if math.isnan(difference.spread):
        return math.nan
    return bisect_left(range(_MOST_NEEDED + 1), True, lo=difference.count + 1, key=suffice)
