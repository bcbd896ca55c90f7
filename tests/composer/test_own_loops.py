"""A loss does in a user's own loop what it does in a synthesis."""

import pytest
import torch

import statreg
from networks import networks_of, with_weights
from statreg.recipe import installed
from support import lighter, noise, photograph


def overall(errors):
    return torch.tensor([*errors.values()]).norm().item()


def descended(loss, x, steps, evaluate=None):
    y = (x.mean((2, 3), keepdim=True) + x.std() * noise(*x.shape)).requires_grad_()
    optimizer, first = torch.optim.Adam([y], lr=0.03), overall(loss.errors(y))
    for _ in range(steps):
        optimizer.zero_grad()
        (evaluate or loss)(y).backward()
        optimizer.step()
    return y.detach(), overall(loss.errors(y)) / first


@pytest.mark.slow
@pytest.mark.parametrize(
    "recipe",
    [
        pytest.param(name, marks=[pytest.mark.exhaustive] * bool(networks_of(name)))
        for name in installed().recipes.names()
    ],
)
def test_the_plain_loop_converges(recipe, weights):
    side, colours = 80 if "iv3" in recipe else 32, 3 if "alpha_c" in recipe else 1
    own = with_weights(recipe, weights) if networks_of(recipe) else lighter(recipe)
    if recipe in ("resnet", "default_deep"):
        own = recipe
    if recipe.startswith("foveated"):
        own["pooling"] |= {"fovea": 6, "scaling": 1}
    x = photograph(colours, side, side)
    y, left = descended(statreg.compose(own, x), x, 40)
    assert left < 0.7
    assert y.std() > 0.4 * x.std()


@pytest.mark.parametrize("distance", ["semidual_ot", "sliced_wasserstein"])
def test_under_transport_it_does_as_well_as_one_that_advances(distance):
    x, recipe = (
        photograph(1, 32, 32),
        {"terms": [{"family": "patch.pyramid", "distance": distance}]},
    )
    plain, told = (statreg.compose(recipe, x) for _ in range(2))
    y, left = descended(plain, x, 100)
    assert left < 1.2 * descended(told, x, 100, told.advance)[1]
    assert y.std() > 0.8 * x.std()


def test_only_a_gradient_moves_it_on_and_not_even_that_once_it_is_told_to():
    x = photograph(1, 32, 32)
    loss, y = statreg.compose("gotex_patch", x), (x + 0.1 * noise(*x.shape)).requires_grad_()
    first = loss(y)
    assert loss(y) == first
    first.backward()
    assert loss(y.detach()) == first != loss(y)
    (told := loss.advance(y)).backward()
    assert loss(y).item() == pytest.approx(told.item(), rel=1e-6)


def test_a_blot_in_the_fovea_costs_more_than_one_far_out():
    x = photograph(1, 128, 128)
    loss, costs = statreg.compose("foveated", x), []
    for place in (62, 12):
        (y := x.clone())[..., place : place + 4, place : place + 4] += 0.3
        costs.append(loss(y).item())
        assert sum(loss.terms(y).values()).item() == pytest.approx(costs[-1], rel=1e-5)
        assert (loss.errors(y)["fovea"] > 0) == (place == 62)
    assert costs[0] > costs[1] > loss(x) == 0
