"""Accuracies over classes of images: their intervals, their differences and their ranks.

Hits are (images,): 1 where an image was placed correctly, or its mean over several trials. An
accuracy is the mean over classes, so that a large class counts no more than a small one.
"""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from statreg.arrays import Doubles, Indices
from statreg.verdicts.estimates import SIGNIFICANCE, Estimate, student
from statreg.verdicts.verdict import SMALL, Verdict, corrected, paired_verdicts, units_needed

Labels = Indices

CROSS_VALIDATION = 1.6
"""Times the variance of independent hits: each image also trains the classifiers of the others."""
_LEVEL = 0.5  # that a gain is measured against, so that under 5 points is small


def share(mean: float, sizes: Sequence[int], dependence: float = 1) -> Estimate:
    """An accuracy over classes of those sizes, with Clopper and Pearson's interval."""
    from scipy.special import betaincinv

    worth = len(sizes) ** 2 / sum(1 / size for size in sizes) / dependence
    hits, misses = mean * worth, (1 - mean) * worth
    low = betaincinv(hits, misses + 1, SIGNIFICANCE / 2) if hits else 0
    high = betaincinv(hits + 1, misses, 1 - SIGNIFICANCE / 2) if misses else 1
    error = math.sqrt(mean * (1 - mean) / worth)
    return Estimate(mean, float(low), float(high), error, sum(sizes))


def accuracy(hits: Doubles, labels: Labels) -> Estimate:
    """Of cross-validated hits."""
    sizes = np.bincount(labels)
    return share(
        float(np.mean(np.bincount(labels, hits) / sizes)), sizes.tolist(), CROSS_VALIDATION
    )


def against_chance(accuracy: Estimate, chance: float) -> Verdict:
    """It differs if its interval lies above chance."""
    spread, size = math.sqrt(CROSS_VALIDATION * chance * (1 - chance)), accuracy.mean - chance
    small = SMALL * _LEVEL
    needed = units_needed(spread, max(size, small), accuracy.count, SIGNIFICANCE)
    return Verdict(
        size, max(accuracy.high - chance, 0), float(accuracy.low <= chance), small, needed
    )


def verdicts(gains: Sequence[Estimate]) -> list[Verdict]:
    return paired_verdicts(gains, [_LEVEL] * len(gains))


def gain(hits: Doubles, others: Doubles, labels: Labels) -> Estimate:
    """One cross-validated accuracy minus another, on the same images.

    Each class gets one more image on which they disagree, so that a few agreements prove nothing.
    """
    sizes, changes = np.bincount(labels), hits - others
    means = np.bincount(labels, changes) / sizes
    variances = (np.bincount(labels, (changes - means[labels]) ** 2) + 1) / sizes
    error = math.sqrt(CROSS_VALIDATION * np.sum(variances / sizes)) / len(sizes)
    mean, reach = float(means.mean()), student(len(labels) - 1) * error
    return Estimate(mean, max(mean - reach, -1), min(mean + reach, 1), error, len(labels))


def ranks(hits: Sequence[Doubles], labels: Labels) -> list[tuple[int, int]]:
    """The best and the worst rank that each may have. All of them hold together 95% of the time."""
    pairs = list(combinations(range(len(hits)), 2))
    gains = [gain(hits[first], hits[second], labels) for first, second in pairs]
    beats = np.zeros((len(hits), len(hits)), int)
    for pair, own, p in zip(pairs, gains, corrected([own.p for own in gains]), strict=True):
        beats[pair if own.mean > 0 else pair[::-1]] = p < SIGNIFICANCE
    return list(zip((1 + beats.sum(0)).tolist(), (len(hits) - beats.sum(1)).tolist(), strict=True))
