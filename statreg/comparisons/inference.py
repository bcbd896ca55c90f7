"""Whether two sets of units differ: entry by entry, and in whole groups of entries."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]

ROUNDING = 1e-5
"""In units of the scale. No difference is surer than float32."""
_MOST_SPLITS = 4000


def standard_errors(first: Doubles, second: Doubles) -> tuple[Doubles, Doubles]:
    """Of the difference of the means of (units, entries), and their degrees of freedom.

    They are Welch's. A lone unit is taken to vary as the other side's do.
    """
    if min(len(first), len(second)) == 1:
        many = max(first, second, key=len)
        variance = many.var(0, ddof=1) * (1 + 1 / len(many))
        return np.sqrt(variance + ROUNDING**2), np.full(many.shape[1], len(many) - 1.0)
    own, other = (x.var(0, ddof=1) / len(x) + ROUNDING**2 / 2 for x in (first, second))
    freedom = (own + other) ** 2 / (own**2 / (len(first) - 1) + other**2 / (len(second) - 1))
    return np.sqrt(own + other), freedom


def p_values(ratios: Doubles, freedom: Doubles) -> Doubles:
    """Two-sided, of Student's t."""
    from scipy.special import stdtr

    return 2 * stdtr(freedom, -np.abs(ratios))


def least_group_p(first: int, second: int) -> float:
    """That `group_p_values` can give for so many units. Equal halves can also be swapped."""
    return (1 + (first == second)) / min(math.comb(first + second, first), _MOST_SPLITS)


def group_p_values(first: Doubles, second: Doubles, groups: Sequence[NDArray[np.bool_]]) -> Doubles:
    """For each group of entries: how often a random split of the units differs as much in any.

    Entries move together, so a count of flagged ones proves little. A permutation test allows for
    that, and taking each split's largest group allows for their number (Westfall and Young 1993).
    """
    first, second = sorted((first, second), key=lambda x: (len(x), x.tobytes()))  # for symmetry
    units = np.concatenate([first, second])
    units = (units - units.mean(0)) / np.sqrt(units.var(0) + ROUNDING**2)
    splits = _splits(len(first), len(second))
    gaps = np.stack([_gaps(splits, units[:, own]) for own in groups], axis=1)
    scores = (gaps - gaps.mean(0)) / (gaps.std(0) + ROUNDING * gaps.mean(0) + ROUNDING**2)
    return (scores.max(1, keepdims=True) >= scores[0] - ROUNDING).mean(0)


def _gaps(splits: Doubles, units: Doubles) -> Doubles:
    """For each split, the squared distance between the means of its two sets."""
    return (splits @ (units @ units.T) * splits).sum(1)


def _splits(first: int, second: int) -> Doubles:
    """(splits, units) weights that give a difference of means. The true split comes first."""
    count = first + second
    if math.comb(count, first) <= _MOST_SPLITS:
        chosen = np.array([np.isin(range(count), own) for own in combinations(range(count), first)])
    else:
        chosen = np.tile(np.arange(count) < first, (_MOST_SPLITS, 1))
        chosen[1:] = np.random.default_rng(0).permuted(chosen[1:], axis=1)
    return np.where(chosen, 1 / first, -1 / second)
