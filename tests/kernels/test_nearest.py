import pytest
import torch

from statreg.kernels.nearest import Nearest, plain_nearest
from support import noise


def assert_nearest(chosen, points, targets, potential):
    """The choice is the best, or ties with it within float32's rounding."""
    values = torch.cdist(points.double(), targets.double()).square() - potential
    excess = values.gather(1, chosen[:, None])[:, 0] - values.amin(1)
    assert excess.max() <= 1e-5 * (
        targets.var(0, correction=0).sum() + points.var(0, correction=0).sum()
    )
    assert (excess == 0).double().mean() > 0.99


@pytest.mark.parametrize(
    ("count", "others", "dimensions"),
    [(1, 1, 1), (5, 3, 2), (97, 130, 1), (1000, 701, 48), (50, 9, 700)],
)
@pytest.mark.parametrize("by_column", [False, True])
def test_a_search_equals_the_whole_cost_matrix(count, others, dimensions, by_column):
    points, targets = 100 + noise(count, dimensions), 100 + noise(others, dimensions, seed=1)
    points = points.T.contiguous().T if by_column else points
    potential = noise(others, seed=2, dtype=torch.float64)
    assert_nearest(Nearest(points, targets)(potential), points, targets, potential)
    assert_nearest(plain_nearest(points, targets, potential.float()), points, targets, potential)


@pytest.mark.parametrize(("pace", "least", "most"), [(0.001, 2, 2.2), (0.3, 3, 20), (10, 10, 40)])
def test_shortlists_stay_right_however_fast_the_potential_moves(pace, least, most):
    points, targets = noise(800, 8), noise(500, 8, seed=1)
    nearest, potential = Nearest(points, targets), torch.zeros(500, dtype=torch.float64)
    for step in range(40):
        assert_nearest(nearest(potential), points, targets, potential)
        potential = potential + pace * noise(500, seed=step + 2)
    # Lists of too many ages are all made anew, which happens once in these 40 steps.
    assert least <= nearest.searched / len(points) < most


def test_a_far_target_wins_once_its_potential_leaps():
    points, targets = noise(300, 4), noise(400, 4, seed=1)
    targets[123] += 30
    nearest, potential = Nearest(points, targets), torch.zeros(400)
    assert 123 not in nearest(potential)
    potential[123] = 1e5
    assert (nearest(potential) == 123).all()


def test_points_that_are_not_finite_still_get_a_target():
    points = noise(10, 3)
    points[2], points[5, 0] = torch.nan, torch.inf
    nearest = Nearest(points, noise(7, 3, seed=1))
    for _ in range(2):
        assert set(nearest(torch.zeros(7)).tolist()) <= set(range(7))
