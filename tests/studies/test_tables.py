import math

import numpy as np
import pytest
from scipy import stats

from statreg.studies import Estimate
from statreg.studies.tables import Comparison

TABLES = np.random.default_rng(0).normal(1, 0.2, (2, 6, 3))


def keyed(table):
    return {(f"image {image}", seed): table[image, seed] for image, seed in np.ndindex(table.shape)}


def test_the_interval_is_students_over_the_images_means():
    estimate = Estimate.of(keyed(TABLES[0]))
    expected = stats.ttest_1samp(TABLES[0].mean(1), 0).confidence_interval()
    assert (estimate.low, estimate.high) == pytest.approx(tuple(expected))


def test_one_image_has_an_interval_over_seeds_and_one_job_none():
    estimate = Estimate.of(keyed(TABLES[0, :1]))
    expected = stats.ttest_1samp(TABLES[0, 0], 0).confidence_interval()
    assert (estimate.low, estimate.high) == pytest.approx(tuple(expected))
    single = Estimate.of({("image", 0): 2.0})
    assert single.mean == 2
    assert math.isnan(single.low)


def test_a_difference_is_paired_over_the_jobs_that_both_have():
    comparison = Comparison.of(keyed(TABLES[0]), "other", keyed(TABLES[1, :5]))
    own, theirs = TABLES[:, :5].mean(2)
    expected = stats.ttest_rel(own, theirs).confidence_interval()
    assert (comparison.difference.low, comparison.difference.high) == pytest.approx(tuple(expected))
    assert comparison.relative == pytest.approx(own.mean() / theirs.mean() - 1)
