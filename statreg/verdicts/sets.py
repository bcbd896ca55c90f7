"""Whether two sets of (units, entries) differ in their means: by entry, and by group of entries.

The sets may be of any size, and of any spread.
"""

import math
from collections.abc import Sequence
from itertools import combinations, count

import numpy as np

from statreg.arrays import Doubles, Flags
from statreg.verdicts.estimates import hedges, p_values, student

ROUNDING = 1e-5
"""In units of the scale. No difference is surer than float32."""

_MOST_SPLITS = 4000
_FEW = 4  # units, below which a set's own variance is too often small by chance
_BORROWED = 4  # degrees of freedom, that the variance of so few takes from the other entries
_REWEIGHTINGS = 3
_WIDER = 0.2  # the chance of a ratio of variances, below which it is taken to be real


def standard_errors(first: Doubles, second: Doubles) -> tuple[Doubles, Doubles]:
    """Of each entry's difference, and their degrees of freedom. They are Welch's.

    A lone unit is taken to vary as the other set's do.
    """
    few, many = sorted((first, second), key=len)
    variance, freedom = many.var(0, ddof=1) + ROUNDING**2, len(many) - 1
    if len(few) == 1:
        return np.sqrt(variance * (1 + 1 / len(many))), np.full(len(variance), float(freedom))
    own, own_freedom = few.var(0, ddof=1) + ROUNDING**2, len(few) - 1.0
    if len(few) < _FEW and len(many) > 2 * len(few):
        own, own_freedom = _moderated(own, own_freedom, many)
    own, other = own / len(few), variance / len(many)
    return np.sqrt(own + other), _welch_freedom(own, own_freedom, other, freedom)


def effects(first: Doubles, second: Doubles) -> Doubles:
    """Hedges' g of each entry: its difference over the pooled deviation between units."""
    freedom = len(first) + len(second) - 2
    variance = sum(len(x) * x.var(0) for x in (first, second)) / freedom + ROUNDING**2
    return np.divide(first.mean(0) - second.mean(0), np.sqrt(variance)) * hedges(freedom)


def joint_effect(first: Doubles, second: Doubles) -> float:
    """The root mean square of the entries' effects, less what sampling noise adds to it."""
    if (freedom := len(first) + len(second) - 2) < 3:
        return math.nan
    squares = np.square(effects(first, second) / hedges(freedom)).mean() * (1 - 2 / freedom)
    return math.sqrt(max(squares - 1 / len(first) - 1 / len(second), 0))


def greatest_error(first: Doubles, second: Doubles) -> float:
    """By how much the root mean square of the true differences may exceed that of the sets'.

    It is the reach of a 95% interval along the direction in which the noise is greatest.
    """
    few, many = sorted((first, second), key=len)
    if len(few) == 1:
        noise = (many - many.mean(0)) * math.sqrt((1 + 1 / len(many)) / (len(many) - 1))
    else:
        noise = np.vstack([(x - x.mean(0)) / math.sqrt(len(x) * (len(x) - 1)) for x in (few, many)])
    variance = np.linalg.eigvalsh(noise @ noise.T)[-1] / noise.shape[1]
    return student(len(few if len(few) > 1 else many) - 1) * math.sqrt(max(variance, 0))


def least_group_p(first: int, second: int) -> float:
    """That `group_p_values` can give for so many units. Equal halves can also be swapped."""
    return (1 + (first == second)) / min(math.comb(first + second, first), _MOST_SPLITS)


def least_units(significance: float) -> float:
    """In each set, for a group to be able to differ. NaN if no number will do."""
    if significance <= 2 / _MOST_SPLITS:
        return math.nan
    return next(units for units in count(2) if least_group_p(units, units) < significance)


def group_p_values(first: Doubles, second: Doubles, groups: Sequence[Flags]) -> Doubles:
    """For each group of entries: how often a random split of the units differs as much in any.

    Entries move together, so a count of flagged ones proves little. A permutation test allows for
    that, and taking each split's largest group allows for their number (Westfall and Young 1993).
    Each split's gap is divided by its own Welch variance, which allows for unequal spreads.
    """
    few, many = sorted((first, second), key=lambda x: (len(x), x.tobytes()))  # for symmetry
    units, members = _standardized(np.concatenate([few, many])), _splits(len(few), len(many))
    scores = np.stack([_scores(members, units[:, own] @ units[:, own].T) for own in groups], axis=1)
    chances: Doubles = (scores.max(1, keepdims=True) >= scores[0] - ROUNDING).mean(0)
    if not 1 < len(few) < len(many):
        return chances
    few, many = np.split(units, [len(few)])
    along = [_p_along_the_gap(few[:, own], many[:, own], len(groups)) for own in groups]
    return np.maximum(chances, along)


def _p_along_the_gap(few: Doubles, many: Doubles, groups: int) -> float:
    """Welch's test in the direction in which the sets differ, which is the least that must hold.

    If the smaller set varies more just there, that one direction may be all of the gap, however
    many entries it has. The test then allows for the number of groups, as it does for two units,
    whose spread is all but unknown. The noise of all other directions lengthens the gap, and is
    taken off (Chen and Qin 2010).
    """
    from scipy.special import fdtrc

    gap = few.mean(0) - many.mean(0)
    own, other = (np.var(x @ gap[:, None], 0, ddof=1) + ROUNDING**2 for x in (few, many))
    is_wider = fdtrc(len(few) - 1, len(many) - 1, own / other)[0] < _WIDER
    own, other = own / len(few), other / len(many)
    freedom = _welch_freedom(own, len(few) - 1, other, len(many) - 1)
    length = gap @ gap - sum(x.var(0, ddof=1).sum() / len(x) for x in (few, many))
    (p,) = p_values(max(length, 0) / np.sqrt(own + other), freedom)
    return min(float(p) * (groups if is_wider or len(few) == 2 else 1), 1)


def _welch_freedom(own: Doubles, own_freedom: float, other: Doubles, freedom: int) -> Doubles:
    return np.square(own + other) / (own**2 / own_freedom + other**2 / freedom)


def _moderated(variances: Doubles, freedom: float, many: Doubles) -> tuple[Doubles, float]:
    """Those of a few units, drawn towards the other set's times the ratio that most entries have;
    and their new degrees of freedom. Otherwise two units that agree by chance would be believed.
    """
    from scipy.special import fdtri

    theirs = many.var(0, ddof=1) + ROUNDING**2
    if not (varies := theirs > 2 * ROUNDING**2).any():
        return variances, freedom
    scaled = (many - many.mean(0))[:, varies] / np.sqrt(theirs[varies])
    borrowed = min(_BORROWED, (_directions(scaled @ scaled.T, varies.sum()) - 1) * freedom)
    ratio = np.median((variances / theirs)[varies]) / fdtri(freedom, len(many) - 1, 0.5)
    total = freedom + borrowed
    return (freedom * variances + borrowed * ratio * theirs) / total, total


def _standardized(units: Doubles) -> Doubles:
    """Each entry over its deviation, in which a unit that varies more counts less.

    With equal weights, a deviation would follow the wider set's mean, and over many entries that
    adds up to a difference. The weights know no sets, so the permutations stay exact.
    """
    weights = np.ones(len(units))
    for _ in range(1 + _REWEIGHTINGS):
        centred = units - np.average(units, 0, weights)
        scaled = centred / np.sqrt(np.average(centred**2, 0, weights) + ROUNDING**2)
        weights = 1 / (np.square(scaled).mean(1) + 4 / units.shape[1] + 0.02)
    return np.subtract(scaled, scaled.mean(0))


def _splits(few: int, many: int) -> Doubles:
    """(splits, units): 1 for those of the smaller set. The true split comes first."""
    units = few + many
    if math.comb(units, few) <= _MOST_SPLITS:
        chosen = np.array([np.isin(range(units), own) for own in combinations(range(units), few)])
    else:
        chosen = np.tile(np.arange(units) < few, (_MOST_SPLITS, 1))
        chosen[1:] = np.random.default_rng(0).permuted(chosen[1:], axis=1)
    return chosen.astype(np.float64)


def _scores(members: Doubles, gram: Doubles) -> Doubles:
    """Of each split, from the Gram matrix of centred units: its F ratio, as a standard score.

    Without that, the groups that vary in the fewest directions would have each split's largest.
    """
    few = int(members[0].sum())
    many, sums, own = len(gram) - few, (members @ gram * members).sum(1), members @ gram.diagonal()
    floor = ROUNDING**2 * (1 + gram.trace())
    of_many = (gram.trace() - own - sums / many) / (many - 1) + floor
    of_few = (own - sums / few) / (few - 1) + floor if few > 1 else of_many
    ratios = sums.clip(0) * (1 / few + 1 / many) ** 2 / (of_few / few + of_many / many)
    # Random splits mix the two spreads, so none is like the true one. There, a small set that
    # varies more hides its spread too often.
    wider = max(of_few[0], of_many[0]) if few == many else of_few[0]
    ratios[0] /= max(2 * wider / (of_few[0] + of_many[0]), 1) ** (min((_FEW + 1) / few, 1) / 2)
    roots = np.cbrt(ratios)  # which are nearly normal (Wilson and Hilferty 1931)
    return np.divide(roots - roots.mean(), roots.std() + ROUNDING)


def _directions(gram: Doubles, entries: int) -> float:
    """How many independent ones the units vary in: tr²Σ / trΣ², each estimated without bias."""
    freedom, trace, squares = len(gram) - 1, gram.trace(), np.square(gram).sum()
    ratio = ((freedom + 1) * trace**2 - 2 * squares) / max(freedom * squares - trace**2, ROUNDING)
    return float(np.clip(ratio, 1, entries))
