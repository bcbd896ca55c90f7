"""Accuracies, and the cross-validation that gives them."""

import tempfile

import numpy as np
import pytest
import torch
from sklearn.kernel_ridge import KernelRidge
from statsmodels.stats.proportion import proportion_confint

from statreg.attribution.cross_validation import CrossValidation
from statreg.attribution.inputs import Rows
from statreg.verdicts import accuracies

GROUPS = [np.arange(60) // 20 == number for number in range(3)]


def validation(labels, seed, shifts=(0, 0, 0)):
    """The classes differ by so much in each entry of each group."""
    inputs = np.random.default_rng(seed).normal(size=(len(labels), 1, 60))
    inputs += labels[:, None, None] * np.repeat(shifts, 20)
    with tempfile.TemporaryFile() as file:
        rows = Rows(file, 1, 60)
        rows.append(torch.tensor(inputs))
        return CrossValidation.of(rows, [*map(str, np.unique(labels))], labels, range(1))


def test_the_interval_of_a_share_is_the_exact_one():
    found = accuracies.share(0.7, [20, 20])
    assert (found.low, found.high) == pytest.approx(proportion_confint(28, 40, method="beta"))


def test_the_folds_are_classified_as_by_scikit_learn_fitted_on_the_others():
    own = validation(np.repeat([0, 1, 2], [8, 12, 20]), 0, (0.5, 0, 0))
    kernel = (own.inputs @ own.inputs.T / 60).double().numpy() + 1
    members = np.eye(3)[own.labels] / [8, 12, 20]
    scores = np.empty((40, 3))
    for fold in own.deals[0]:
        rest = np.setdiff1d(range(40), fold)
        model = KernelRidge(kernel="precomputed")
        model.fit(kernel[rest][:, rest], (members - members.mean(0))[rest])
        scores[fold] = model.predict(kernel[fold][:, rest])
    chosen = (scores - np.mean([scores[own.labels == n].mean(0) for n in range(3)], 0)).argmax(1)
    expected = [np.bincount(chosen[own.labels == n], minlength=3).tolist() for n in range(3)]
    assert own.classification(GROUPS).confusion == expected


@pytest.mark.parametrize("sizes", [(15, 15), (6, 40)])
def test_classes_that_do_not_differ_are_seldom_said_to(sizes):
    labels = np.repeat([0, 1], sizes)
    found = [validation(labels, seed).classification(GROUPS).estimate for seed in range(200)]
    assert np.mean([own.low > 0.5 for own in found]) <= 0.05
    assert np.mean([own.mean for own in found]) == pytest.approx(0.5, abs=0.04)


def test_a_group_that_alone_knows_adds_and_two_that_know_the_same_do_not():
    labels = np.repeat([0, 1], 40)
    knowing, *others = validation(labels, 0, (1, 0, 0)).worth(GROUPS).accuracies
    assert (knowing.ranks, knowing.verdict.kind) == ((1, 1), "differs")
    assert [(own.ranks, own.verdict.differs) for own in others] == [((2, 3), False)] * 2
    first, second, _ = validation(labels, 0, (1.5, 1.5, 0)).worth(GROUPS).accuracies
    assert first.ranks == second.ranks == (1, 2)
    assert first.alone.low > 0.9
    assert not first.verdict.differs
