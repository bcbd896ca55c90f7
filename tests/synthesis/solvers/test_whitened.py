from itertools import islice

import pytest
import torch

import statreg
from statreg.synthesis import LBFGS, WhitenedLBFGS
from support import noise, photograph


def test_an_ill_conditioned_linear_problem_is_solved_far_sooner():
    rotation = torch.linalg.qr(noise(400, 60, dtype=torch.float64)).Q
    mixing = torch.linalg.qr(noise(60, 60, dtype=torch.float64, seed=1)).Q
    matrix = rotation * torch.logspace(0, -2, 60, dtype=torch.float64) @ mixing
    answer, bound = noise(1, 1, 20, 20, dtype=torch.float64, seed=2), torch.tensor(torch.inf)

    def residuals(image):
        return (image - answer).flatten(1) @ matrix

    def loss(image):
        return residuals(image).square().sum()

    problem = statreg.Problem(loss, answer, 0 * answer, -bound, bound, 40, residuals=residuals)
    (_, plain), (image, whitened) = (
        list(islice(solver.solve(problem), 40))[-1]
        for solver in (LBFGS(), WhitenedLBFGS(warm_up=2))
    )
    assert whitened == pytest.approx(loss(image).item())
    assert whitened < plain / 1000


@pytest.mark.slow
@pytest.mark.exhaustive
def test_it_matches_a_texture_more_closely_in_as_many_steps():
    x, recipe = photograph(1, 192, 192), {"extends": "ps", "solver": "lbfgs"}
    assert (
        statreg.synthesize(x, "ps", steps=150).loss
        < statreg.synthesize(x, recipe, steps=150).loss / 4
    )


@pytest.mark.slow
def test_where_whitening_does_not_help_the_plain_steps_go_on():
    x = photograph(1, 48, 48)
    whitened = statreg.synthesize(x, {"extends": "ps", "solver": {"probes": 100}}, steps=120)
    plain = statreg.synthesize(
        x, {"extends": "ps", "solver": {"name": "lbfgs", "history": 40}}, steps=70
    )
    assert whitened.history[100] > whitened.history[50] / 2
    assert whitened.history[:51] + whitened.history[101:] == pytest.approx(plain.history)


def test_statistics_that_nothing_moves_end_it_with_a_reason():
    term = {"family": "ps.autocorrelation", "select": {"colour": 2}}
    recipe = {"terms": [term], "solver": {"name": "whitened_lbfgs", "warm_up": 0, "probes": 3}}
    result = statreg.synthesize(photograph(1, 32, 32).repeat(1, 3, 1, 1), recipe)
    assert result.reason == "no step lowers the loss any further"


def test_a_distance_that_is_no_sum_of_squares_is_refused_by_name(install_plugin):
    source = """
    class L1(statreg.Distance):
        name = "l1"
        def __call__(self, values, target): return (values - target).abs().sum(1)

    @statreg.hookimpl
    def statreg_distances(): return [L1]
    """
    install_plugin("absolute", source)
    recipe = {"extends": "ps", "terms": [{"family": "ps.real", "distance": "l1"}]}
    with pytest.raises(statreg.InputError, match=r"ps\.real has the distance 'l1'.*solver lbfgs"):
        statreg.synthesize(photograph(1, 32, 32), recipe)
