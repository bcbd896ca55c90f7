"""The two transport distances against POT."""

import numpy as np
import ot
import pytest
import torch

from statreg.composer import SemidualTransport, SlicedWasserstein
from support import central_difference, noise, relative_error


def clouds(count, others, dimensions=3, dtype=torch.float64):
    return (
        noise(1, count, dimensions, dtype=dtype).requires_grad_(),
        0.5 + 1.5 * noise(1, others, dimensions, dtype=dtype, seed=1),
    )


def exact(values, target):
    """The cost, and the optimal plan."""
    costs = ot.dist(values[0].detach().double().numpy(), target[0].double().numpy())
    plan = ot.emd(ot.unif(costs.shape[0]), ot.unif(costs.shape[1]), costs)
    return (plan * costs).sum(), torch.from_numpy(plan)


def converged(values, target):
    distance = SemidualTransport(dual_steps=300)
    for distance.learning_rate in np.geomspace(0.2, 1e-4, 16):
        value = distance.advance(values, target, None)
    return distance, value


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize(("count", "others"), [(40, 40), (60, 17), (13, 50)])
def test_the_semidual_cost_converges_to_the_exact_one_from_below(count, others, dtype):
    values, target = clouds(count, others, dtype=dtype)
    cost, _ = exact(values, target)
    assert SemidualTransport()(values, target) < 0.6 * cost
    assert cost * (1 - 1e-4) < converged(values, target)[1] < cost * (1 + 1e-6)


def test_it_converges_at_its_defaults_too():
    values, target = clouds(60, 20)
    distance = SemidualTransport()
    for _ in range(600):
        value = distance.advance(values, target, None)
    assert value.item() == pytest.approx(exact(values, target)[0], rel=2e-3)


def test_its_gradient_is_that_of_the_exact_cost_as_theorem_2_says():
    values, target = clouds(60, 12)  # Five whole points go to each target, so the cost is smooth.
    (gradient,) = torch.autograd.grad(converged(values, target)[1], values)
    _, plan = exact(values, target)
    assert relative_error(gradient[0], 2 * (values[0] / 60 - plan @ target[0])) < 1e-12
    direction = noise(*values.shape, dtype=torch.float64, seed=2)
    slope = central_difference(lambda x: exact(x, target)[0], values, direction, 1e-6)
    assert (gradient * direction).sum().item() == pytest.approx(slope, rel=1e-6)


def test_an_advance_is_the_averaged_ascent_of_algorithm_1():
    values, target = clouds(30, 10)
    costs = ot.dist(values[0].detach().numpy(), target[0].numpy())
    rate = 0.02 * 10 * target[0].var(0, correction=0).sum().item()
    distance, potential = SemidualTransport(learning_rate=0.02), np.zeros(10)
    for _ in range(3):
        iterates = []
        for k in range(1, 11):
            shares = np.bincount((costs - potential).argmin(1), minlength=10) / 30
            potential = potential + rate / np.sqrt(k) * (1 / 10 - shares)
            iterates.append(potential)
        potential = np.mean(iterates, axis=0)
        expected = (costs - potential).min(1).mean() + potential.mean()
        assert distance.advance(values, target, None).item() == pytest.approx(expected, rel=1e-12)


def test_equal_targets_share_their_points():
    values, target = clouds(40, 8)
    target = target[:, [0] * 13 + [*range(1, 8)]]
    assert converged(values, target)[1].item() == pytest.approx(exact(values, target)[0], rel=1e-4)


def test_a_large_target_is_sampled():
    target = torch.arange(1000.0).view(1, -1, 1)
    distance = SemidualTransport(targets=100)
    gaps = distance(target.view(-1, 1, 1), target)
    assert (gaps == 0).sum() == 100
    assert gaps.max() < 60**2


@pytest.mark.parametrize(("count", "others"), [(40, 40), (60, 17), (13, 50), (1, 7), (7, 1)])
def test_the_sliced_cost_and_its_gradient_are_pots(count, others):
    values, target = clouds(count, others)
    distance = SlicedWasserstein(directions=9)
    ours = distance(values, target)[0]
    theirs = ot.sliced_wasserstein_distance(values[0], target[0], projections=distance.lines(3).T)
    assert ours.item() == pytest.approx(3 * theirs.item() ** 2, rel=1e-10)
    gradients = [torch.autograd.grad(cost, values)[0] for cost in (ours, 3 * theirs**2)]
    assert relative_error(*gradients) < 1e-10


def test_a_shift_costs_its_square_under_slicing():
    _, target = clouds(1, 50)
    shifted = target + torch.tensor([1, 2, 2])
    assert SlicedWasserstein(directions=5000)(shifted, target).item() == pytest.approx(9, rel=0.03)


@pytest.mark.parametrize("kind", [SemidualTransport, SlicedWasserstein])
def test_only_an_advance_changes_a_distance(kind):
    (values, target), distance = clouds(30, 20), kind()
    before = distance(values, target)
    distance(2 * values, target)
    assert distance(values, target) == before
    after = distance.advance(values, target, torch.Generator())
    assert before != after == distance(values, target)


@pytest.mark.parametrize("kind", [SemidualTransport, SlicedWasserstein])
def test_a_batch_gives_each_clouds_own_distance_in_either_layout(kind):
    batch, target, distance = noise(3, 30, 4), noise(1, 20, 4, seed=1), kind()
    distance.advance(batch, target, torch.Generator())
    alone = torch.cat([distance(cloud[None], target) for cloud in batch])
    for together in (batch, batch.mT.contiguous().mT):
        torch.testing.assert_close(distance(together, target), alone)


def test_partners_on_a_line_are_those_of_equal_rank_and_not_the_nearest():
    target = torch.tensor([3.0, 0, 2, 1]).view(1, 4, 1)
    values = torch.linspace(0, 1, 4).view(1, 4, 1)
    transport = SemidualTransport(dual_steps=100, learning_rate=0.5)
    for _ in range(5):
        partners = transport.partners(values, target)
    assert partners[0].tolist() == [1, 3, 2, 0]
