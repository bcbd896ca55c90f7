"""Intervals of means, and verdicts on paired differences."""

import math

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.power import TTestPower

from statreg.studies import Comparison
from statreg.studies.tables import judged
from statreg.verdicts import Estimate, corrected
from statreg.verdicts.verdict import units_needed

TABLES = np.random.default_rng(0).normal(1, 0.2, (2, 6, 3))


def keyed(table):
    table = np.reshape(table, (len(table), -1))
    return {(f"image {image}", seed): table[image, seed] for image, seed in np.ndindex(table.shape)}


def verdicts(first, *others):
    found = judged([Comparison.of(keyed(own), "first", keyed(first)) for own in others])
    return [one.verdict for one in found]


@pytest.mark.parametrize(
    ("table", "units"), [(TABLES[0], TABLES[0].mean(1)), (TABLES[0, :1], TABLES[0, 0])]
)
def test_the_units_are_images_or_else_seeds_and_the_end_near_zero_is_students(table, units):
    estimate, expected = Estimate.of(keyed(table), signed=True), stats.ttest_1samp(units, 0)
    assert estimate.p == pytest.approx(expected.pvalue)
    assert estimate.low == pytest.approx(expected.confidence_interval().low)
    assert estimate.high > expected.confidence_interval().high


def test_one_job_has_no_interval_and_no_verdict():
    (verdict,) = verdicts([1.0], [5.0])
    assert (verdict.kind, verdict.size) == ("undecided", 4)
    assert math.isnan(Estimate.of(keyed([2.0])).low)


def test_a_difference_is_paired_over_the_jobs_that_both_have():
    comparison = Comparison.of(keyed(TABLES[0]), "other", keyed(TABLES[1, :5]))
    own, theirs = TABLES[:, :5].mean(2)
    assert comparison.difference.p == pytest.approx(stats.ttest_rel(own, theirs).pvalue)
    assert comparison.relative == pytest.approx(own.mean() / theirs.mean() - 1)


@pytest.mark.parametrize("images", [3, 6, 12])
@pytest.mark.parametrize("law", [stats.lognorm(1), stats.expon(), stats.norm(1), stats.t(3)])
def test_an_interval_holds_the_truth_and_leaves_out_zero_when_students_does(law, images):
    samples = law.rvs((1000, images), random_state=0)
    found = [Estimate.of(keyed(own), signed=True) for own in samples]
    assert np.mean([own.low <= law.mean() <= own.high for own in found]) >= 0.93
    expected = stats.ttest_1samp(samples, 0, axis=1).pvalue < 0.05
    assert [not own.low <= 0 <= own.high for own in found] == expected.tolist()


def test_the_effect_has_no_bias():
    samples = np.random.default_rng(0).normal(0.8, 1, (4000, 6))
    assert np.mean([Estimate.of(keyed(own)).effect for own in samples]) == pytest.approx(
        0.8, abs=0.03
    )


def test_many_conditions_that_do_not_differ_are_seldom_said_to():
    tables = np.random.default_rng(0).normal(size=(400, 11, 6))
    assert 0.02 < np.mean([any(v.differs for v in verdicts(*table)) for table in tables]) < 0.07


def test_the_correction_is_holms_over_the_tests_that_could_be_made():
    p = [0.04, 0.001, 0.03, 0.5, 0.011, 0.9]
    unknown, *found = corrected([math.nan, *p])
    assert math.isnan(unknown)
    assert found == pytest.approx(multipletests(p, method="holm")[1])


@pytest.mark.parametrize("effect", [0.2, 0.5, 1])
def test_the_number_of_images_that_would_do_is_that_of_a_power_analysis(effect):
    expected = TTestPower().solve_power(effect, alpha=0.05, power=0.8)
    assert units_needed(1, effect, 2, 0.05) == pytest.approx(expected, abs=1.1)


def test_each_verdict_says_its_size_its_bound_or_what_is_needed():
    first, noise = np.ones(6), np.array([1, -1, 0.5, -0.5, 0.2, -0.2])
    worse, alike, unsure = verdicts(first, 1.5 + noise / 100, 1 + noise / 100, 1.1 + noise)
    assert (worse.named("better", "worse"), worse.size) == ("worse", pytest.approx(0.5))
    assert alike.doubt("{:.0%}".format) == "any difference is at most 4%"
    assert unsure.kind == "undecided"
    assert "may be hidden, and about 550 images would decide" in unsure.doubt(str)


@pytest.mark.parametrize("images", [3, 6, 12, 24])
def test_the_interval_of_an_error_allows_for_a_rare_texture_with_a_large_one(images):
    draws = np.random.default_rng(0)
    rare = draws.random((1000, images)) < 0.07
    samples = np.where(rare, 30, 1) * draws.uniform(0.5, 1.5, rare.shape)
    found = [Estimate.of_errors(keyed(own)) for own in samples]
    assert np.mean([own.low <= 0.07 * 30 + 0.93 <= own.high for own in found]) >= 0.93
    assert Estimate.of_errors(keyed(TABLES[0, :1])) == Estimate.of(keyed(TABLES[0, :1]))
