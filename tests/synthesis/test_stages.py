"""Coarse-to-fine stages, and the transport of patches between them."""

import numpy as np
import pytest
import torch
from scipy import signal

import statreg
from statreg.composer import Blend
from statreg.recipe import load_recipe
from statreg.synthesis.patches import transported
from statreg.synthesis.stages import Stage, fitted_stages, resized
from support import noise, photograph, relative_error

STAGES = [{"shrink": 4, "share": 2}, {"shrink": 2}, {"shrink": 2, "patches": 5}, {"patches": 3}]
GRAM = {"family": "gram.*", "params": {"levels": 2}}


def recipe(stages=STAGES, term=GRAM):
    return {"terms": [term], "solver": {"stages": stages}}


def plan(exemplar, steps=10, size=None, **keys):
    blend = Blend.of(exemplar)
    whole = Stage(blend, size or blend.shape[1:], steps)
    return [(s.size, s.steps, s.patches) for s in fitted_stages(load_recipe(recipe(**keys)), whole)]


def test_steps_are_shared_out_and_the_last_stage_always_has_one():
    x = photograph(1, 128, 130)
    assert plan(x) == [
        ((32, 32), 4, None),
        ((64, 65), 2, None),
        ((64, 65), 2, 5),
        ((128, 130), 2, 3),
    ]
    assert plan(x, steps=1) == [((128, 130), 1, 3)]
    assert plan(x, steps=0) == [((128, 130), 0, None)]


@pytest.mark.parametrize(
    "keys",
    [
        {"size": (128, 100)},
        {"term": {"family": "alpha.mean", "params": {"boundary": "window"}}},
    ],
)
def test_a_stage_shrinks_no_further_than_the_output_and_the_terms_allow(keys):
    first = plan(photograph(1, 128, 128), **keys)[0]
    assert (first[0][0], first[1]) == (64, 6)


def test_a_pattern_that_shrinking_would_erase_keeps_its_size():
    x = (torch.arange(128) + torch.arange(128)[:, None]).remainder(2).float()[None, None]
    assert {size for size, *_ in plan(x)} == {(128, 128)}


def test_a_mix_shrinks_but_takes_no_patches():
    x = photograph(1, 64, 64)
    assert plan([x, x.mT]) == [((32, 32), 8, None), ((64, 64), 2, None)]


def test_a_start_is_not_shrunk_or_replaced():
    x, start = photograph(1, 64, 64), noise(1, 1, 64, 64) / 9 + 0.5
    staged, plain = (statreg.synthesize(x, recipe(s), steps=5, start=start) for s in (STAGES, []))
    assert torch.equal(staged.image, plain.image)


def test_a_stage_of_no_steps_only_moves_patches_by_its_strength():
    x = photograph(1, 40, 40)
    none, part, whole = (
        statreg.synthesize(x, recipe([{}, *last]), steps=3).image
        for last in ([], *([{"share": 0, "patches": 3, "strength": s}] for s in (0.25, 1)))
    )
    assert relative_error(part - none, 0.25 * (whole - none)) < 1e-4
    assert (whole - none).std() > x.std() / 10


def test_every_step_is_reported_and_recorded_once():
    x, seen = photograph(3, 64, 70), []
    result = statreg.synthesize(
        x, recipe(), steps=10, size=(67, 64), progress=lambda *step: seen.append(step)
    )
    assert seen == [(step, 10, result.history[step]) for step in range(1, 11)]
    assert result.image.shape == (1, 3, 67, 64)
    assert result.loss == pytest.approx(result.history[-1], rel=1e-4)
    assert np.sum(list(result.term_history.values()), 0) == pytest.approx(result.history, rel=1e-4)


def test_ctrl_c_in_a_coarse_stage_leaves_an_image_of_the_full_size():
    def progress(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stop:
        statreg.synthesize(photograph(3, 64, 70), recipe(), steps=10, progress=progress)
    assert (stop.value.result.steps, stop.value.result.image.shape) == (1, (1, 3, 64, 70))


@pytest.mark.parametrize("value", [0, 1])
def test_a_flat_or_nearly_flat_exemplar_gives_a_finite_result_like_it(value):
    x = torch.zeros(1, 1, 64, 64)
    x[..., 0, 0] = value
    image = statreg.synthesize(x, recipe(), steps=10).image
    assert image.isfinite().all()
    assert (image.std() > 0) == bool(value)


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        ([{"shrink": 2}], "the last steps make the result"),
        ([{}, {"patch": 5}], "stage 2: unknown key 'patch'. Did you mean 'patches'"),
        ([{"share": 0}], "no stage takes any steps"),
        ([{"strength": 2}], "stage 1: 'strength'"),
        ([4], "stage 1: expected `key: value`"),
    ],
)
def test_wrong_stages_are_named(stages, message):
    with pytest.raises(statreg.InputError, match=message):
        load_recipe(recipe(stages))


@pytest.mark.parametrize("size", [(11, 15), (45, 70)])
def test_resizing_is_scipys_fourier_resampling(size):
    x = photograph(1, 33, 35, torch.float64)
    expected = signal.resample(signal.resample(x, size[0], axis=2), size[1], axis=3)
    assert relative_error(resized(x, size), torch.from_numpy(expected)) < 1e-12


@pytest.mark.parametrize("size", [(24, 36), (30, 12)])
def test_transport_finds_a_pattern_under_noise_even_across_the_edges(size):
    tile = noise(1, 3, 6, 6)
    clean = tile.repeat(1, 1, size[0] // 6, size[1] // 6).roll((1, 2), (2, 3))
    noisy = clean + 0.2 * noise(1, 3, *size).flip(3)
    moved = transported(noisy, tile.repeat(1, 1, 7, 7), 5, np.random.default_rng(0))
    assert relative_error(moved, clean) < 1e-6


def test_an_odd_factor_that_does_not_fit_gives_way_to_two():
    assert plan(photograph(1, 80, 80), stages=[{"shrink": 3}, {}])[0] == ((40, 40), 5, None)


def test_the_result_has_the_full_size_after_shrunk_patches():
    stages = [{}, {"shrink": 2, "patches": 3, "share": 0}, {"share": 0}]
    x = photograph(1, 67, 81)
    assert statreg.synthesize(x, recipe(stages), steps=2).image.shape == x.shape


def test_the_loss_before_matching_is_that_of_the_recipe_without_it():
    x, plain = photograph(1, 64, 64), recipe()
    matching = {**plain, "solver": {**plain["solver"], "match_histogram": True}}
    without, matched = (statreg.synthesize(x, each, steps=5) for each in (plain, matching))
    assert without.loss_before_matching is None
    assert matched.loss_before_matching == without.loss != matched.loss
