import pytest
import torch

import statreg
from networks import networks_of
from statreg.errors import Interrupted
from statreg.recipe import installed, load_recipe
from support import lighter, noise, photograph


def with_solver(recipe, **solver):
    return {"extends": recipe, "solver": solver}


COLOURED = "default", "alpha_c_reduced", "gram", "gram_2000", "gotex_patch", "ps", "ps_projection"


@pytest.mark.parametrize(
    ("recipe", "colours"),
    [
        pytest.param(
            n, colours, marks=[pytest.mark.exhaustive] * (colours > 1 and n not in COLOURED)
        )
        for n in installed().recipes.names()
        if load_recipe(n).settings.steps and not networks_of(n)
        for colours in (1, 3)
    ],
)
@pytest.mark.slow
def test_every_recipe_lowers_its_loss_on_an_odd_image(recipe, colours):
    # At 33 x 45 the colour model of Portilla and Simoncelli has as many statistics as pixels.
    x = photograph(colours, *((75, 101) if recipe.startswith("ps") else (33, 45)))
    if recipe == "texform":
        x = torch.nn.functional.pad(x, [4] * 4, value=0.5)
    if colours == 3 and recipe in ("wavelets_2000", "alpha_2000", "scattering_2000"):
        with pytest.raises(statreg.InputError, match="grey"):
            statreg.synthesize(x, recipe)
        return
    if colours == 1 and recipe.startswith("alpha_c"):
        with pytest.raises(statreg.InputError, match=r"needs a colour image.*alpha_i"):
            statreg.synthesize(x, recipe)
        return
    result = statreg.synthesize(x, lighter(recipe), steps=25)
    assert result.image.shape == x.shape
    assert (result.steps, result.reason) == (25, "the step limit was reached")
    assert result.stop is statreg.Stop.STEP_LIMIT
    # A transport cost does not go to zero: the exemplar's own patches are not all targets.
    of_noise = statreg.synthesize(x, lighter(recipe), steps=0).history[0]
    assert result.history[-1] < of_noise / (2 if result.changing else 20)


@pytest.mark.parametrize("solver", ["lbfgs", "adam"])
@pytest.mark.slow
@pytest.mark.exhaustive
def test_alpha_and_gram_terms_all_converge_together_with_no_weights(solver):
    x = photograph(3, 64, 64)
    recipe = {"terms": [{"family": "alpha.i"}, {"family": "gram.*"}], "solver": solver}
    before, after = (statreg.synthesize(x, recipe, steps=steps) for steps in (0, 150))
    assert len(after.errors) == 15
    assert max(after.errors.values()) < 0.1
    for name in ("alpha.i", "gram.sub_Xmulti", "gram.sub_magn_Xmulti", "gram.pass_multi"):
        assert after.errors[name] < before.errors[name] / 5


@pytest.mark.slow
def test_a_seed_fixes_the_result_and_leaves_the_callers_generator_alone():
    x, state = photograph(3, 40, 40), torch.get_rng_state()
    first, again, other = (statreg.synthesize(x, seed=seed, steps=5).image for seed in (1, 1, 2))
    assert torch.equal(first, again)
    assert (first - other).std() > x.std() / 2
    assert torch.equal(torch.get_rng_state(), state)


@pytest.mark.slow
def test_the_output_tiles_at_any_size():
    x = photograph(1, 96, 96)
    image = statreg.synthesize(x, "alpha_i", steps=40, size=(80, 112)).image[0, 0]
    assert image.shape == (80, 112)

    def seams(picture):
        """The jump across each wrapped edge, over the usual jump between neighbours."""
        return [
            (p[0] - p[-1]).abs().mean() / p.diff(dim=0).abs().mean() for p in (picture, picture.T)
        ]

    assert max(seams(image)) < 1.5 < min(seams(x[0, 0]))


@pytest.mark.parametrize("solver", ["lbfgs", "adam"])
def test_the_units_of_the_exemplar_do_not_matter(solver):
    x, recipe = photograph(1, 48, 48, torch.float64), with_solver("gram", name=solver)
    plain, tiny = (statreg.synthesize(e, recipe, steps=8).image for e in (x, 1e-5 * (x - 0.5)))
    torch.testing.assert_close(tiny / 1e-5 + 0.5, plain, rtol=0, atol=1e-6)


def test_the_range_holds_at_every_setting():
    x = (photograph(1, 40, 40) > 0.5).float()
    images = {
        str(bounds): statreg.synthesize(x, with_solver("gram", range=bounds), steps=5).image
        for bounds in ("exemplar", "none", [0.25, 0.75])
    }
    assert (images["exemplar"].min(), images["exemplar"].max()) == (0, 1)
    assert (images["[0.25, 0.75]"].min(), images["[0.25, 0.75]"].max()) == (0.25, 0.75)
    assert images["none"].max() > 1


def test_histogram_matching_is_optional_and_the_errors_are_the_final_images():
    x = photograph(3, 40, 40)
    for matched in (True, False):
        recipe = with_solver("gram", match_histogram=matched)
        result = statreg.synthesize(x, recipe, steps=5)
        values, expected = (image.flatten(2).sort().values for image in (result.image, x))
        assert torch.equal(values, expected) == matched
        assert result.errors == statreg.compose(recipe, x).errors(result.image)


def test_grey_stored_as_rgb_stays_grey():
    image = statreg.synthesize(photograph(1, 48, 48).repeat(1, 3, 1, 1), "gram", steps=30).image
    assert torch.equal(image, image[:, :1].repeat(1, 3, 1, 1))


def test_a_constant_exemplar_gives_the_constant_and_says_why():
    x = torch.tensor([0.1, 0.5, 0.7]).view(1, 3, 1, 1)
    result = statreg.synthesize(x.expand(1, 3, 35, 35), size=(40, 50))
    assert torch.equal(result.image, x.expand(1, 3, 40, 50))
    assert (result.stop, result.reason) == ("constant", "the exemplar is constant")


def test_the_best_image_is_kept_when_the_solver_overshoots(own_registry):
    @statreg.register
    class Overshooting(statreg.Solver):
        name = "overshooting"

        def solve(self, problem):
            for image in (problem.exemplar.flip(2), 9 * problem.start):
                yield image, problem.loss(image).item()

    result = statreg.synthesize(photograph(1, 32, 32), with_solver("gram", name="overshooting"))
    assert result.loss == result.history[1] < result.history[0] < result.history[2]


def test_an_interruption_carries_the_best_image_so_far():
    x, seen = photograph(1, 32, 32), []

    def progress(step, steps, loss):
        seen.append((step, steps))
        if step == 3:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as stop:
        statreg.synthesize(x, "gram", steps=9, progress=progress)
    assert stop.value.result.stop is statreg.Stop.INTERRUPTED
    assert seen == [(1, 9), (2, 9), (3, 9)]
    assert torch.equal(stop.value.result.image, statreg.synthesize(x, "gram", steps=3).image)


@pytest.mark.parametrize("mode", [torch.no_grad, torch.inference_mode])
def test_it_works_where_gradients_are_switched_off(mode):
    expected = statreg.synthesize(photograph(1, 32, 32), "gram", steps=2).image
    with mode():
        assert torch.equal(
            statreg.synthesize(photograph(1, 32, 32), "gram", steps=2).image, expected
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"steps": -1}, "steps must be a whole number from 0"),
        ({"seed": 0.5}, "seed must be a whole number"),
        ({"size": 64}, r"size must be \(height, width\)"),
        ({"size": (0, 5)}, "the height must be a whole number from 1"),
        ({"size": (10**6, 10**6)}, "1000000x1000000 px is over the limit"),
        ({"device": "gpu"}, "the device 'gpu' cannot be used"),
        ({"device": "meta"}, "the device 'meta' cannot be used"),
    ],
)
def test_a_wrong_option_is_explained(options, message):
    with pytest.raises(statreg.InputError, match=message):
        statreg.synthesize(noise(1, 1, 8, 8), **options)
