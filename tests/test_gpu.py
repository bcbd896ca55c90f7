"""What runs on the CPU gives the same on a CUDA device. They skip where there is none."""

import numpy as np
import pytest
import torch

import statreg
from networks import networks_of, with_weights
from support import lighter, noise, photograph, relative_error

pytestmark = pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no CUDA device")

RECIPES = [row["name"] for row in statreg.registered().rows() if row["kind"] == "recipe"]
DISC = np.hypot(*np.indices((96, 96)) - 47.5) < 40


def usable(recipe, weights):
    return with_weights(recipe, weights) if networks_of(recipe) else lighter(recipe)


def assert_alike(make):
    """The first loss is the same, and a few steps lower it as far."""
    here, there = make(device="cpu"), make(device="cuda")
    assert there.image.is_cuda
    assert there.history[0] == pytest.approx(here.history[0], rel=1e-3)
    assert there.loss == pytest.approx(here.loss, rel=0.25)


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_loss_and_its_gradient_are_those_of_the_cpu(recipe, weights):
    x, y, found = photograph(3, 96, 96), 0.5 + 0.1 * noise(1, 3, 96, 96), []
    for device in ("cpu", "cuda"):
        leaf = y.to(device, copy=True).requires_grad_()
        value = statreg.compose(usable(recipe, weights), x.to(device))(leaf)
        found.append((value.item(), torch.autograd.grad(value, leaf)[0].cpu()))
    (here, its_gradient), (there, gradient) = found
    assert there == pytest.approx(here, rel=1e-4)
    assert (gradient - its_gradient).norm() < 0.01 * its_gradient.norm()


@pytest.mark.parametrize("recipe", RECIPES)
def test_every_recipe_synthesizes(recipe, weights):
    x, recipe = photograph(3, 96, 96), usable(recipe, weights)
    steps = 30 if recipe["extends"] in ("default", "default_deep", "inpaint") else 3
    assert_alike(lambda **place: statreg.synthesize(x, recipe, steps=steps, **place))


@pytest.mark.parametrize("recipe", ["ps", "gram", "alpha_s", "gotex_patch"])
@pytest.mark.parametrize("where", ["mask", "fixed", "hole"])
def test_masks_fixed_pixels_and_holes(recipe, where):
    x = photograph(1, 96, 96)
    if where == "hole":
        assert_alike(lambda **place: statreg.inpaint(x, ~DISC, recipe, steps=3, **place))
    else:
        options = {"mask": DISC} if where == "mask" else {"fixed": DISC, "start": x.mT}
        assert_alike(lambda **place: statreg.synthesize(x, recipe, steps=3, **options, **place))


def test_saved_statistics_are_those_of_the_cpu_and_can_be_mixed_there():
    x = photograph(3, 96, 96)
    (here,), (there,) = (statreg.analyze(x, "ps", device=device) for device in ("cpu", "cuda"))
    for own, theirs in zip(here.terms.values(), there.terms.values(), strict=True):
        assert ((own.values - theirs.values) / own.scales).abs().max() < 1e-3
    assert_alike(lambda **place: statreg.synthesize([there, x.mT], "ps", steps=3, **place))


@pytest.mark.parametrize("recipe", ["gram", "gotex_patch", "ps_projection"])
def test_an_interrupted_run_goes_on_to_the_unbroken_result(recipe, tmp_path):
    def run(**options):
        return statreg.synthesize(photograph(1, 64, 64), recipe, steps=4, device="cuda", **options)

    def interrupt(step, *_):
        if step == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(checkpoint=statreg.Checkpoint(tmp_path / "run.safetensors"), progress=interrupt)
    resumed = run(checkpoint=statreg.Checkpoint(tmp_path / "run.safetensors", resume=True))
    assert relative_error(resumed.image, run().image) < 1e-3


def test_a_generator_trains_there_and_draws_the_same_on_the_cpu():
    generator = statreg.train(photograph(3, 64, 64), "gram", steps=3, size=(32, 32), device="cuda")
    there = generator.sample(seed=1)
    assert there.is_cuda
    assert relative_error(there.cpu(), generator.cpu().sample(seed=1)) < 1 / 255


@pytest.mark.parametrize("recipe", ["gram", "ps"])
def test_a_paired_loss_is_that_of_the_cpu(recipe):
    loss, x = statreg.PairedLoss(recipe), photograph(3, 64, 64)
    assert loss(x.cuda(), x.mT.cuda()).item() == pytest.approx(loss(x, x.mT).item(), rel=1e-3)
