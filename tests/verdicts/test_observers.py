"""Accuracies, d′ and thresholds, against simulated observers and other programs."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import binomtest

from benchmarks.observers import LEVELS, Simulation
from statreg.verdicts import CHANCE, observers, psychometric


@pytest.mark.parametrize("distance", [0.5, 1, 2, 4])
def test_sensitivity_is_that_of_an_observer_who_picks_the_farthest(distance):
    percepts = np.random.default_rng(0).normal([distance, 0, 0], 1, (400_000, 3))
    right = np.abs(percepts - percepts.mean(1, keepdims=True)).argmax(1) == 0
    assert observers.sensitivity(right.mean()) == pytest.approx(distance, abs=0.03)
    assert observers.sensitivity(0.2) == 0


def test_one_observer_on_one_texture_has_the_binomial_interval():
    own, p = observers.accuracy(np.array([[[30.0, 60]]]))
    theirs = binomtest(30, 60, CHANCE)
    assert (own.low, own.high) == pytest.approx(theirs.proportion_ci())
    assert p == pytest.approx(2 * binomtest(30, 60, CHANCE, "greater").pvalue)


def test_two_textures_suffice_to_show_that_something_is_seen():
    own, p = observers.accuracy(np.array([[[12.0, 12], [10, 12]]] * 2))
    assert p < 1e-4
    assert own.low == CHANCE


def test_observers_who_differ_have_students_error():
    right = np.array([400.0, 500, 700, 900])
    own, _ = observers.accuracy(np.stack([right, np.full(4, 1000)], 1)[:, None])
    assert own.error == pytest.approx(np.std(right / 1000, ddof=1) / 2)


def test_with_many_trials_the_fit_is_that_of_a_generalized_linear_model():
    right = np.round(1e5 * (1 - 2 / 3 * np.exp(-((LEVELS / 0.7) ** 1.9))))
    seen = (right / 1e5 - CHANCE) / (1 - CHANCE)
    family = sm.families.Binomial(sm.families.links.CLogLog())
    offset, slope = sm.GLM(seen, sm.add_constant(np.log(LEVELS)), family).fit().params
    own = psychometric.fit(LEVELS, np.stack([right, np.full(5, 1e5)], 1)[None, None])
    threshold = np.exp((np.log(np.log(2)) - offset) / slope)
    assert own.parameters[:2] == pytest.approx((threshold, slope), rel=0.03)
    assert own(np.array([0, own.threshold.mean])) == pytest.approx([1 / 3, 2 / 3])


@pytest.mark.slow
@pytest.mark.parametrize("simulation", [Simulation(1, 1, 24), Simulation(4, 6, 6, logistic=True)])
def test_thresholds_are_recovered_and_their_intervals_cover(simulation):
    ratio, width, *covered = simulation.outcome(200, seed=1)
    assert ratio == pytest.approx(1, abs=0.05)
    assert width < 1.2
    assert min(covered) >= 0.92


def test_guesses_seldom_seem_to_see_though_all_observers_share_their_trials():
    random, alarms = np.random.default_rng(0), 0
    for _ in range(400):
        luck = random.dirichlet([1, 1, 1], (6, 6))[..., 0]  # One image may look odd by itself.
        right = random.binomial(1, luck, (5, 6, 6)).sum(2)
        alarms += observers.accuracy(np.stack([right, np.full_like(right, 6)], -1) * 1.0)[1] < 0.05
    assert alarms <= 0.05 * 400


def test_conditions_that_do_not_differ_seldom_seem_to():
    random, alarms = np.random.default_rng(0), 0
    for _ in range(200):
        shifts = random.normal(0, 0.08, (5, 1, 4)) + random.normal(0, 0.08, (6, 4))
        right = random.binomial(12, (0.6 + shifts).clip(0, 1))
        counts = np.stack([right, np.full_like(right, 12)], -1).astype(float)
        tests = [observers.difference(counts[:, :, n], counts[:, :, 0]) for n in (1, 2, 3)]
        alarms += any(verdict.differs for verdict in observers.judged(tests, 0))
    assert alarms <= 0.05 * 200
