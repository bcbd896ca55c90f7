"""Each term's own weights over the exemplars."""

import pytest
import torch

import statreg
from statreg.images import Sample
from support import photograph, relative_error

GRAVEL = photograph(1, 64, 64)
BRICK = statreg.load_image(Sample.BRICK.path)[..., :64, :64]
MOMENTS = {"family": "gram.marginal"}
BANDS = {"family": "gram.sub_Xcolor", "params": {"levels": 2}}


def chimera(parent, **solver):
    terms = [{"family": "ps.*", "mix": [1, 0]}, {"family": "ps.phase", "mix": [0, 1]}]
    return {"extends": parent, "terms": terms, "solver": solver}


def values_of(term, image):
    return statreg.family(term["family"], **term.get("params", {})).compute(image)


@pytest.mark.parametrize(
    ("mix", "shares"), [([0, 1], (0, 1)), ([3, 1], (0.75, 0.25)), ([3, -1], (1.5, -0.5))]
)
def test_a_target_is_the_weighted_sum_of_the_exemplars_statistics(mix, shares):
    recipe = {"terms": [MOMENTS, {**BANDS, "mix": mix}]}
    others, own = statreg.compose(recipe, [GRAVEL, BRICK], weights=[1, 3]).targets
    for target, term, (first, second) in ((own, BANDS, shares), (others, MOMENTS, (0.25, 0.75))):
        expected = first * values_of(term, GRAVEL) + second * values_of(term, BRICK)
        assert relative_error(target.values, expected) < 1e-5
        assert (target.scales > 0).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "solver", [{"name": "lbfgs", "steps": 60}, {"name": "ps_projection", "steps": 40}]
)
def test_a_chimera_has_the_seconds_phase_statistics_and_the_firsts_others(solver):
    image = statreg.synthesize([GRAVEL, BRICK], chimera("ps", **solver)).image
    first, second = (statreg.compose("ps", x).errors(image) for x in (GRAVEL, BRICK))
    assert [name for name in first if second[name] < first[name]] == ["ps.phase"]


def test_saved_statistics_give_the_same_targets(tmp_path):
    statreg.save_statistics(statreg.analyze([GRAVEL, BRICK], "ps"), tmp_path / "two.npz")
    saved = statreg.compose(chimera("ps"), statreg.load_statistics(tmp_path / "two.npz"))
    direct = statreg.compose(chimera("ps"), [GRAVEL, BRICK])
    for own, due in zip(saved.targets, direct.targets, strict=True):
        assert relative_error(own.values, due.values) < 1e-5


@pytest.mark.parametrize(("pixel_mix", "giver"), [([1, 0], GRAVEL), ([0, 1], BRICK)])
def test_the_recipe_says_whose_pixels_are_taken(pixel_mix, giver, caplog):
    solver = {"pixel_mix": pixel_mix, "match_histogram": True, "steps": 2}
    recipe = {"terms": [{**MOMENTS, "mix": [1, 0]}, {**BANDS, "mix": [0, 1]}], "solver": solver}
    image = statreg.synthesize([GRAVEL, BRICK], recipe).image
    assert torch.allclose(image.flatten().sort()[0], giver.flatten().sort()[0], atol=1e-6)
    assert "pixel_mix" not in caplog.text


def test_pixels_that_nobody_chose_are_those_of_most_terms_and_cost_a_warning(caplog):
    terms = [
        {**BANDS, "mix": [1, 0]},
        {"family": ["gram.marginal", "pixel.histogram"], "mix": [0, 1]},
    ]
    recipe = {"terms": terms, "solver": {"match_histogram": True, "steps": 2}}
    image = statreg.synthesize([GRAVEL, BRICK], recipe).image
    assert (image.min(), image.max()) == (BRICK.min(), BRICK.max())
    assert "the pixels for match_histogram are taken as [0, 1]" in caplog.text


@pytest.mark.parametrize(("mix", "negative"), [([1.1, -0.1], False), ([1.5, -0.5], True)])
def test_a_negative_variance_is_reported(mix, negative, caplog):
    recipe = {"terms": [{**BANDS, "mix": mix}]}
    result = statreg.synthesize([GRAVEL, 2 * GRAVEL], recipe, steps=2)  # 1.5 − 0.5 · 4 < 0
    assert ("negative variance" in caplog.text) == negative
    assert ("negative variance" in "".join(result.provenance.get("unmet", []))) == negative


def test_so_are_two_targets_for_one_entry_and_weights_without_use(caplog):
    twice = [{**BANDS, "mix": [1, 0], "weight": 1}, {**BANDS, "mix": [0, 1], "weight": 1}]
    statreg.synthesize([GRAVEL, BRICK], {"terms": twice}, steps=2, weights=[1, 3])
    assert "two different targets" in caplog.text
    assert "every term has a 'mix' of its own" in caplog.text


@pytest.mark.parametrize(
    ("mix", "cause"),
    [([1, 0, 0], "3 weights, but there are 2 exemplars"), ([1, -1], "sum"), ([1, "a"], "mix")],
)
def test_wrong_weights_are_refused(mix, cause):
    with pytest.raises(statreg.InputError, match=cause):
        statreg.compose({"terms": [{**MOMENTS, "mix": mix}]}, [GRAVEL, BRICK])


def test_errors_come_for_each_image_of_a_batch():
    loss, batch = (
        statreg.compose({"terms": [MOMENTS, BANDS]}, GRAVEL),
        torch.cat([BRICK, GRAVEL.mT]),
    )
    rows = loss.errors(batch, per_image=True)
    for number, image in enumerate(batch):
        own = {name: column[number] for name, column in rows.items()}
        assert own == pytest.approx(loss.errors(image[None]), abs=1e-6)


@pytest.mark.parametrize("order", [1, -1])
def test_a_named_familys_mix_holds_before_or_after_a_globs(order):
    terms = [{"family": "ps.*", "mix": [1, 0]}, {"family": "ps.phase", "mix": [0, 1]}][::order]
    errors = statreg.compose({"terms": terms}, [GRAVEL, BRICK]).errors(GRAVEL)
    assert errors.keys() == statreg.compose("ps", GRAVEL).errors(GRAVEL).keys()
    assert [name for name, error in errors.items() if error > 1e-4] == ["ps.phase"]


def test_saved_colour_axes_cost_a_warning_and_images_none(caplog):
    images = [photograph(3, 48, 48), photograph(3, 48, 48).flip(1)]
    for exemplars, warns in ((images, False), (statreg.analyze(images, "ps"), True)):
        statreg.synthesize(exemplars, chimera("ps"), steps=0)
        assert ("colour axes" in caplog.text) == warns
