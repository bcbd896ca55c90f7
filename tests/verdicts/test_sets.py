"""Tests between two sets of units."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.meta_analysis import effectsize_smd

from statreg.verdicts import sets


@pytest.fixture(autouse=True)
def few_splits(monkeypatch):
    monkeypatch.setattr(sets, "_MOST_SPLITS", 300)


def trials(first, second, spread, entries, shift=0.0, count=200):
    draws = np.random.default_rng(0)
    for _ in range(count):
        yield draws.normal(shift, spread, (first, entries)), draws.normal(size=(second, entries))


def share_differing(pairs):
    halves = (np.arange(a.shape[1]) % 2 == np.arange(2)[:, None] for a, _ in pairs)
    return np.mean(
        [sets.group_p_values(*p, h).min() < 0.05 for p, h in zip(pairs, halves, strict=True)]
    )


def test_a_groups_p_is_that_of_scipys_permutation_test():
    first, second = np.array([[0.1, 1.3, 0.9, 2.0, 0.4], [1.0, 2.9, 1.8, 2.2, 1.3]])[..., None]
    second = second.mean() + stats.zscore(second) * first.std()
    (p,) = sets.group_p_values(first, second, [np.array([True])])
    gap = stats.permutation_test((first[:, 0], second[:, 0]), lambda x, y: x.mean() - y.mean())
    assert p == pytest.approx(gap.pvalue)


@pytest.mark.parametrize("case", [(5, 20, 1.5), (20, 5, 2), (5, 5, 2), (2, 40, 2), (8, 8, 1)])
def test_unequal_numbers_and_spreads_are_no_difference(case):
    assert share_differing(list(trials(*case, entries=300))) <= 0.08


@pytest.mark.parametrize("sizes", [(2, 40), (3, 20), (5, 20)])
def test_a_few_units_that_vary_more_in_one_direction_are_no_difference(sizes):
    draws = np.random.default_rng(1)
    pairs = [(a + draws.normal(size=(len(a), 1)), b) for a, b in trials(*sizes, 1, entries=40)]
    assert share_differing(pairs) <= 0.08


def test_groups_that_vary_in_one_direction_do_not_hide_a_shift_in_another():
    groups, found = np.arange(200) // 40 == np.arange(5)[:, None], []
    for first, second in trials(6, 6, 1, entries=200, count=100):
        units = np.vstack([first, second])
        units[:, 40:] = units[:, 40::40].repeat(40, 1)
        units[:6, :40] += 0.6
        among, alone = (
            sets.group_p_values(*np.split(units, 2), g)[0] for g in (groups, groups[:1])
        )
        found.append((among < 0.05, alone < 0.05 / 5))
    among, bonferroni = np.mean(found, 0)
    assert among >= 0.9 * bonferroni > 0.3


@pytest.mark.parametrize("sizes", [(8, 8), (5, 20)])
def test_a_shift_is_found_nearly_as_often_as_by_a_test_that_knows_the_spread(sizes):
    shift = (sum(1 / size for size in sizes) * 0.7) ** 0.5
    pairs = list(trials(*sizes, 1, entries=40, shift=shift))
    squares = [np.square(a.mean(0) - b.mean(0)).reshape(20, 2).sum(0).max() for a, b in pairs]
    best = np.mean(np.array(squares) > stats.chi2.isf(0.025, 20) * shift**2 / 0.7)
    assert share_differing(pairs) > 0.7 * best > 0.4


@pytest.mark.parametrize("case", [(2, 40, 1), (2, 40, 3), (3, 30, 2), (1, 10, 1)])
def test_entries_of_two_or_three_units_are_flagged_at_the_stated_rate(case):
    flagged = []
    for first, second in trials(*case, entries=100, count=40):
        errors, freedom = sets.standard_errors(first, second)
        flagged.append(sets.p_values((first.mean(0) - second.mean(0)) / errors, freedom) < 0.05)
    assert 0.01 < np.mean(flagged) < 0.065


def test_the_effects_are_hedges_and_their_joint_size_is_free_of_noise():
    first, second = next(trials(6, 9, 1, entries=4000, shift=0.5))
    moments = [(x.mean(0), x.std(0, ddof=1), len(x)) for x in (first, second)]
    assert sets.effects(first, second) == pytest.approx(effectsize_smd(*moments[0], *moments[1])[0])
    assert sets.joint_effect(first, second) == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("entries", [1, 30])
def test_the_bound_on_a_difference_holds(entries):
    pairs = list(trials(4, 6, 1.5, entries, shift=3))
    bounds = [
        np.mean((a.mean(0) - b.mean(0)) ** 2) ** 0.5 + sets.greatest_error(a, b) for a, b in pairs
    ]
    assert np.mean(np.array(bounds) >= 3) >= 0.95
    assert np.median(bounds) < 6
