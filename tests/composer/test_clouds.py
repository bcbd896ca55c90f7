"""Point clouds and changing distances in a loss and in a synthesis."""

from itertools import groupby

import pytest
import torch

import statreg
from statreg.recipe import load_recipe
from support import noise, photograph, relative_error

PLUGIN = """
class Values(statreg.CloudFamily):
    name = "demo.values"

    def clouds(self, shape):
        return [(shape[1] * shape[2], shape[0]), (shape[1], 1)]

    def compute(self, image):
        return image.flatten(2).mT, image.mean((1, 3))[..., None]

class InNumpy(Values):
    name = "demo.numpy"

    def compute(self, image):
        return tuple(torch.from_numpy(c.numpy().copy()) for c in super().compute(image))

    def grad(self, image, cotangent):
        rows = cotangent[1][:, None] / (image.shape[1] * image.shape[3])
        return cotangent[0].mT.reshape(image.shape) + rows

class Short(Values):
    name = "demo.short"

    def compute(self, image):
        return super().compute(image)[:1]

class Turned(Values):
    name = "demo.turned"

    def compute(self, image):
        return tuple(cloud.mT for cloud in super().compute(image))

LOG = []

class Watched(statreg.Distance):
    name = "watched"

    def __call__(self, values, target):
        LOG.append("call")
        return ((values - target) ** 4).sum(1)

    def advance(self, values, target, generator):
        LOG.append("advance")
        return ((values - target) ** 4).sum(1)

class Searching(statreg.Solver):
    name = "searching"

    def solve(self, problem):
        while True:
            values = [problem.evaluate(problem.start)[0] for _ in range(3)]
            yield problem.start, values[-1]

@statreg.hookimpl
def statreg_families():
    return [Values, InNumpy, Short, Turned]

@statreg.hookimpl
def statreg_distances():
    return [Watched]

@statreg.hookimpl
def statreg_solvers():
    return [Searching]
"""


@pytest.fixture
def plugin(install_plugin):
    return install_plugin("clouded", PLUGIN)


def recipe(family="patch.pyramid", solver="lbfgs", **term):
    return {"terms": [{"family": family, **term}], "solver": solver}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("distance", "solver"),
    [("semidual_ot", "adam"), ("sliced_wasserstein", "adam"), ("sliced_wasserstein", "lbfgs")],
)
def test_a_strangers_clouds_are_matched_at_another_size(plugin, distance, solver):
    x, asked = photograph(3, 24, 24), recipe("demo.values", solver, distance=distance)
    before, after = (statreg.synthesize(x**3, asked, steps=n, size=(30, 36)) for n in (0, 150))
    assert after.errors["demo.values"] < before.errors["demo.values"] / 2


def test_a_cloud_family_may_bring_its_own_gradient(plugin):
    x, gradients = photograph(3, 12, 12), []
    for family in ("demo.values", "demo.numpy"):
        y = noise(2, 3, 9, 10).requires_grad_()
        gradients += torch.autograd.grad(statreg.compose(recipe(family), x).advance(y), y)
    assert relative_error(*gradients) < 1e-6


@pytest.mark.parametrize(
    ("family", "message"),
    [
        ("demo.short", "a tuple of 2 tensors"),
        ("demo.turned", r"shape \(1, 3, 64\), but .* \(1, 64, 3\)"),
    ],
)
def test_clouds_that_break_their_promise_are_named(plugin, family, message):
    with pytest.raises(statreg.InputError, match=f"{family}: compute .*{message}"):
        statreg.compose(recipe(family), photograph(3, 8, 8))


@pytest.mark.parametrize("solver", ["lbfgs", "adam", "searching"])
def test_a_distance_advances_once_a_step_and_never_inside_a_search(plugin, solver):
    asked = recipe("pixel.histogram", solver, distance="watched")
    x, start = photograph(1, 16, 16) ** 3, photograph(1, 16, 16)
    statreg.synthesize(
        x, asked, steps=6, start=start, progress=lambda *_: plugin.LOG.append("step")
    )
    steps = [list(events) for is_step, events in groupby(plugin.LOG, "step".__eq__) if not is_step]
    assert len(steps) == 7
    for events in steps[:6]:
        assert events == ["advance"] + ["call"] * (len(events) - 1)
    assert "advance" not in steps[6]


def test_the_last_image_of_a_changing_loss_is_kept():
    x, overshooting = photograph(1, 32, 32), {"name": "adam", "learning_rate": 100}
    result = statreg.synthesize(x, recipe(solver=overshooting), start=x, steps=2)
    assert result.history[0] < result.history[-1] == pytest.approx(result.loss)
    assert not torch.equal(result.image, x)


@pytest.mark.parametrize("distance", ["semidual_ot", "sliced_wasserstein"])
def test_losses_keep_their_state_apart_and_leave_the_callers_generator_alone(distance):
    x, y, state = photograph(1, 32, 32), noise(1, 1, 24, 24), torch.get_rng_state()
    first, second = (statreg.compose(recipe(distance=distance), x) for _ in range(2))
    fresh, errors = second(y), second.errors(y)
    advanced = first.advance(y)
    assert first(y) == advanced != fresh == second(y)
    assert second.advance(y) == advanced
    assert first.errors(y) == errors
    assert first(y.double()).item() == pytest.approx(advanced.item(), rel=1e-5)
    assert first.double()(y.double()).item() == pytest.approx(advanced.item(), rel=1e-5)
    assert torch.equal(torch.get_rng_state(), state)


def test_the_exemplar_has_no_error_and_no_level_is_left_with_a_handful_of_targets():
    x = photograph(1, 48, 48)
    loss = statreg.compose("gotex_patch", x)
    assert loss.errors(x)["patch.pyramid"] < 1e-6
    assert [cloud.shape[1] for cloud in loss.targets[0].values] == [45**2, 19**2, 7**2, 6**2]


def test_the_seed_sets_the_directions():
    x, asked = photograph(1, 16, 16), recipe(distance="sliced_wasserstein")
    first, again, other = (statreg.compose(asked, x, seed=s).advance(x.mT) for s in (1, 1, 2))
    assert first == again != other


def test_the_loss_does_not_depend_on_the_units():
    x, y = photograph(3, 32, 32), photograph(3, 40, 40).mT
    plain, tiny = (statreg.compose("gotex_patch", k * x - k).advance(k * y - k) for k in (1, 1e-5))
    assert tiny.item() == pytest.approx(plain.item(), rel=1e-4)


def test_select_keeps_whole_clouds_whose_distances_add():
    x, y = photograph(1, 40, 40), noise(1, 1, 32, 32)
    parts = [statreg.compose(recipe(select={"level": ls}), x)(y) for ls in ([0, 2], [1, 3])]
    assert sum(parts).item() == pytest.approx(statreg.compose(recipe(), x)(y).item(), rel=1e-6)
    counts = load_recipe(recipe(select={"level": 1})).counts((40, 40))
    assert counts["grey"] == {"patch.pyramid": 20 * 20 * 16}


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (recipe(distance="l2"), "gives point clouds.*Choose from: semidual_ot, sliced_wasserstein"),
        (recipe("gram.lowpass", distance="semidual_ot"), "gives a vector.*l2, plain_l2"),
        (recipe(solver="whitened_lbfgs"), "not a sum of squares"),
        (recipe(solver="ps_projection"), "cannot project patch.pyramid"),
        (recipe(distance={"name": "semidual_ot", "targets": 0}), "'targets' should be greater"),
    ],
)
def test_what_does_not_fit_is_explained(asked, message):
    with pytest.raises(statreg.InputError, match=message):
        statreg.synthesize(photograph(1, 32, 32), asked, steps=1)


def test_clouds_are_not_mixed():
    with pytest.raises(statreg.InputError, match="gives point clouds, which cannot be mixed"):
        statreg.compose("gotex_patch", [photograph(1, 16, 16)] * 2)
