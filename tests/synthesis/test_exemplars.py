"""Mixed exemplars, a starting image, and the periodic component."""

import numpy as np
import pytest
import torch
from torch.nn.functional import interpolate

import statreg
from statreg.images import Sample
from statreg.transforms import smooth_component
from support import noise, photograph, relative_error


@pytest.fixture
def pair():
    return photograph(1, 48, 64), statreg.load_image(Sample.BRICK.path)[..., :80, :56]


@pytest.mark.parametrize("recipe", ["gram", "alpha_s", "ps"])
def test_the_target_of_a_mix_is_the_weighted_mean_of_the_statistics(pair, recipe):
    for target in statreg.compose(recipe, pair, [3, 1]).targets:
        first, second = (target.family.compute(x) for x in pair)
        assert (
            (target.values - (3 * first + second) / 4) / target.family.scale(pair[0])
        ).abs().max() < 1e-4


def test_colour_exemplars_are_measured_in_the_components_of_their_mean_covariance():
    images = [
        photograph(3, 48, 48, torch.float64),
        photograph(3, 64, 64, torch.float64).flip(1) / 2,
    ]
    recipe = {"terms": [{"family": "ps.colour_autocorrelation", "params": {"width": 1}}]}
    (target,) = statreg.compose(recipe, images, [0.2, 0.8]).targets
    first, second = (x[0].flatten(1).cov(correction=0).flatten() for x in images)
    assert target.family.covariance == pytest.approx((0.2 * first + 0.8 * second).tolist())
    torch.testing.assert_close(target.values, torch.ones(1, 3).double())


@pytest.mark.slow
@pytest.mark.parametrize("recipe", ["default", "ps_projection"])
def test_a_weight_of_zero_leaves_the_other_exemplar_and_the_first_size(pair, recipe):
    end = statreg.synthesize(pair, recipe, weights=np.array([0, 5]), steps=3).image
    assert torch.equal(end, statreg.synthesize(pair[1], recipe, size=(48, 64), steps=3).image)


@pytest.mark.slow
@pytest.mark.parametrize("recipe", ["gram", "ps", "ps_projection"])
def test_a_mix_lies_between_its_exemplars(pair, recipe):
    images = [
        statreg.synthesize(pair, recipe, weights=[1 - t, t], steps=30).image for t in (0, 0.5, 1)
    ]
    for exemplar, order in zip(pair, (1, -1), strict=True):
        near, middle, far = map(statreg.compose(recipe, exemplar), images[::order])
        assert near < middle < far


def test_a_constant_exemplar_leaves_the_loss_free_of_units(pair):
    losses = [statreg.compose("ps", [0 * pair[0], k * pair[0]])(k * pair[1]) for k in (1, 1e-5)]
    assert losses[1].item() == pytest.approx(losses[0].item(), rel=1e-3)


def test_a_start_does_not_gain_the_smooth_component_twice():
    x = photograph(3, 32, 32)
    torch.testing.assert_close(
        statreg.synthesize(x, "ps", steps=0, start=x, add_smooth=True).image, x
    )


def test_the_histogram_of_a_mix_has_the_mean_quantiles():
    images = [photograph(1, 40, 40), noise(1, 1, 40, 40)]
    result = statreg.synthesize(images, "alpha_s", weights=[1, 3], steps=1).image
    first, second, mixed = (x.flatten().sort().values for x in (*images, result))
    torch.testing.assert_close(mixed, (first + 3 * second) / 4)


@pytest.mark.parametrize("recipe", ["gram", "ps_projection"])
def test_a_starting_image_replaces_the_noise_and_sets_the_size(recipe):
    x, start = photograph(3, 64, 64), photograph(3, 40, 56).flip(2)
    given = start.clone()
    first, second = (statreg.synthesize(x, recipe, start=start, seed=s, steps=4) for s in (0, 1))
    assert torch.equal(first.image, second.image)
    assert torch.equal(start, given)
    assert first.history[0] == pytest.approx(statreg.compose(recipe, x)(start).item())
    assert np.corrcoef(first.image.flatten(), start.flatten())[0, 1] > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("recipe", ["ps", "ps_projection"])
def test_a_grey_start_gains_the_exemplars_colours(recipe):
    x = photograph(3, 64, 64)
    image = statreg.synthesize(x, recipe, start=photograph(1, 64, 64), steps=45).image
    ours, theirs = (torch.linalg.eigvalsh(i[0].flatten(1).cov()) for i in (image, x))
    torch.testing.assert_close(ours, theirs, rtol=0.3, atol=0)


def test_the_periodic_component_is_measured_and_the_smooth_one_zoomed_and_added():
    x = photograph(1, 48, 48) + torch.linspace(0, 2, 48)
    options = {"recipe": "ps", "steps": 3, "size": (40, 72)}
    plain = statreg.synthesize(x - smooth_component(x), **options).image
    assert torch.equal(statreg.synthesize(x, periodic=True, **options).image, plain)
    added = statreg.synthesize(x, add_smooth=True, **options).image - plain
    assert relative_error(added, interpolate(smooth_component(x), (40, 72), mode="bilinear")) < 1e-6
    assert (added[..., -1] - added[..., 0]).mean() > 1.5


@pytest.mark.parametrize(
    "solver", ["lbfgs", "adam", {"name": "whitened_lbfgs", "warm_up": 2, "probes": 9}]
)
def test_each_terms_loss_is_recorded_at_every_step(solver):
    x, recipe = (
        photograph(1, 40, 40),
        {"terms": [{"family": "ps.phase", "weight": 3}, {"family": "ps.real"}], "solver": solver},
    )
    result = statreg.synthesize(x, recipe, steps=6)
    assert np.sum(list(result.term_history.values()), axis=0) == pytest.approx(
        result.history, rel=1e-5
    )
    best = np.argmin(result.history)
    for name, part in statreg.compose(recipe, x).terms(result.image).items():
        assert result.term_history[name][best] == pytest.approx(part.item(), rel=1e-5)


GREY = photograph(1, 16, 16)


@pytest.mark.parametrize(
    ("exemplar", "options", "message"),
    [
        ([], {}, "the list of exemplars is empty"),
        ([GREY, "b.png"], {}, "b.png: no such file"),
        ([[GREY], [GREY]], {}, "holds another list"),
        ([noise(1, 2, 9, 9), noise(1, 3, 9, 9)], {}, "have 2 and 3 channels"),
        ([GREY, GREY], {"weights": [1]}, "one weight for each exemplar, here 2"),
        ([GREY, GREY], {"weights": 0.5}, "one weight for each exemplar"),
        ([GREY, GREY], {"weights": [2, -1]}, "numbers from 0 up"),
        ([GREY, GREY], {"weights": [0, 0]}, "not all 0"),
        ([GREY, GREY], {"weights": [1, float("nan")]}, "numbers from 0 up"),
        (GREY, {"start": noise(2, 1, 9, 9)}, "must be one image"),
        (GREY, {"start": GREY, "size": (8, 9)}, "is 16x16, but the size asked for is 9x8"),
        (GREY, {"start": GREY / 0 * 0}, "the starting image: .*NaN"),
        (GREY, {"start": GREY + 9}, "wholly outside the exemplar's range"),
    ],
)
def test_wrong_input_is_explained(exemplar, options, message):
    with pytest.raises(statreg.InputError, match=message):
        statreg.synthesize(exemplar, "ps", **options)
