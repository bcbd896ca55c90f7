"""The solvers on problems whose answer is known."""

from itertools import islice, pairwise

import numpy as np
import pytest
import torch
from scipy.optimize import LbfgsInvHessProduct, lsq_linear, rosen

import statreg
from statreg import Problem
from statreg.synthesis import LBFGS, Adam
from statreg.synthesis.solvers.curvature import Curvature
from support import noise, relative_error


def problem(loss, shape, steps, bound=np.inf):
    start, limit = torch.zeros(shape, dtype=torch.float64), torch.tensor(bound).double()
    return Problem(loss, noise(*shape, dtype=torch.float64), start, -limit, limit, steps)


def finish(solver, task):
    updates, history = solver.solve(task), []
    try:
        for _ in range(task.steps):
            history.append(next(updates))
    except StopIteration as stop:
        return history, stop.value
    return history, None


def test_the_inverse_hessian_is_scipys_after_the_history_has_wrapped():
    root = noise(30, 30, dtype=torch.float64)
    steps = noise(9, 30, dtype=torch.float64, seed=1)
    changes = steps @ root @ root.T
    memory = Curvature(4, steps[0].view(1, 1, 5, 6), torch.ones(1, 1, 1))
    for step, change in zip(steps, changes, strict=True):
        memory.add(step.view(1, 1, 5, 6), change.view(1, 1, 5, 6), torch.tensor([True]))
    # SciPy's first guess is the identity, so the usual scaling goes into its inputs.
    gain = (steps[-1] @ changes[-1] / (changes[-1] @ changes[-1])).item()
    gradient = noise(30, dtype=torch.float64, seed=2)
    expected = gain * LbfgsInvHessProduct(steps[-4:].numpy(), gain * changes[-4:].numpy()).matvec(
        gradient.numpy()
    )
    assert relative_error(memory.solve(gradient.view(1, 1, 5, 6)).flatten(), expected) < 1e-10


@pytest.mark.parametrize(("solver", "tolerance"), [(LBFGS(), 1e-6), (Adam(), 1e-2)])
def test_bounded_least_squares_reaches_scipys_answer(solver, tolerance):
    matrix, target = noise(80, 60, dtype=torch.float64), 4 * noise(80, dtype=torch.float64, seed=1)
    task = problem(lambda x: (matrix @ x.flatten() - target).square().sum(), (1, 3, 4, 5), 400, 0.5)
    expected = lsq_linear(matrix.numpy(), target.numpy(), (-0.5, 0.5), method="bvls").x
    assert 5 < (np.abs(expected) == 0.5).sum() < 55
    history, _ = finish(solver, task)
    assert all(image.abs().max() <= 0.5 for image, _ in history)
    assert np.abs(history[-1][0].flatten().numpy() - expected).max() < tolerance


def test_lbfgs_solves_rosenbrock_without_ever_rising_and_says_why_it_stops():
    def loss(image):
        x = image.flatten()
        return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()

    history, reason = finish(LBFGS(), problem(loss, (1, 1, 2, 5), 500))
    assert rosen(history[-1][0].flatten().numpy()) < 1e-16
    assert all(later < earlier for (_, earlier), (_, later) in pairwise(history))
    assert reason == (statreg.Stop.SOLVER_ENDED, "no step lowers the loss any further")


def test_lbfgs_takes_the_same_steps_on_a_tiny_loss():
    weights = torch.logspace(0, 3, 20, dtype=torch.float64).view(1, 1, 4, 5)
    plain, tiny = (
        finish(
            LBFGS(), problem(lambda x, g=g: g * (weights * (x - 1) ** 2).sum(), weights.shape, 15)
        )[0]
        for g in (1, 1e-20)
    )
    assert len(tiny) == 15
    assert relative_error(tiny[-1][0], plain[-1][0]) < 1e-8


def test_a_restart_goes_on_as_a_new_run_would():
    weights = torch.logspace(0, 3, 20, dtype=torch.float64).view(1, 1, 4, 5)
    task = problem(lambda x: (weights * (x - 1) ** 2).sum(), weights.shape, 10)
    restarted, unbroken = (list(islice(LBFGS(restart_every=n).solve(task), 10)) for n in (5, 500))
    resumed = Problem(task.loss, task.exemplar, unbroken[4][0], task.lower, task.upper, 5)
    assert [v for _, v in restarted[5:]] == [v for _, v in islice(LBFGS().solve(resumed), 5)]
    assert restarted[9][1] != unbroken[9][1]


@pytest.mark.parametrize("solver", [LBFGS(), Adam()])
def test_a_gradient_that_is_not_finite_stops_the_solver(solver):
    history, reason = finish(solver, problem(lambda x: x.sqrt().sum() + 1, (1, 1, 2, 2), 5))
    assert (history, reason) == ([], (statreg.Stop.NOT_FINITE, "the gradient is not finite"))
