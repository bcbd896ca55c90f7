import numpy as np
import pytest
import torch

from statreg.attribution.pursuit.redundancy import RIDGE, greedy_order
from support import noise


def plain_greedy(samples, importance, first, picks):
    """Condition the whole correlation matrix on each pick."""
    covariance, order = np.corrcoef(samples), []
    for step in range(picks):
        scores = importance**2 * covariance.diagonal()
        scores[order] = -np.inf
        pick = first[step] if step < len(first) else scores.argmax()
        column = covariance[pick].copy()
        covariance -= np.outer(column, column) / (column[pick] + RIDGE)
        order.append(pick)
    return order


@pytest.mark.parametrize("first", [[], [5, 70, 600]])
def test_the_order_is_that_of_the_plain_method(first):
    """There are more entries than candidates in a round, and more picks than samples."""
    samples = noise(700, 20, dtype=torch.float64) @ noise(20, 90, dtype=torch.float64, seed=1)
    samples += noise(700, 90, dtype=torch.float64, seed=2)
    importance = noise(700, dtype=torch.float64, seed=3).abs()
    expected = plain_greedy(samples.numpy(), importance.numpy(), first, 150)
    order = greedy_order(samples, importance, np.isin(np.arange(700), first), 150)
    assert order[:150].tolist() == expected
    assert sorted(order) == list(range(700))


def test_a_copy_of_the_best_entry_comes_after_weaker_ones():
    samples = noise(3, 200)[[0, 0, 1, 2]]
    order = greedy_order(samples, torch.tensor([1, 0.9, 0.3, 0.5]), np.zeros(4, bool), 4)
    assert order.tolist() == [0, 3, 2, 1]
