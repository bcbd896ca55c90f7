"""Samples that vary among themselves as their exemplars do."""

import json
import shlex

import numpy as np
import pytest
import torch

import statreg
from benchmarks.fields import against, flattest, log_normal
from statreg.composer import Ensemble, Mix
from statreg.recipe import load_recipe

MAPS = [log_normal(32, seed) for seed in range(8)]
SMALL = {"extends": "scattering", "terms": [{"family": "scattering.*", "params": {"J": 2}}]}


def shares_of(exemplars, seeds, recipe=SMALL):
    mix = Mix.of(exemplars)
    ensemble = Ensemble(mix, load_recipe(recipe).terms(mix.shape))
    return np.array([ensemble.drawn(seed).shares for seed in range(seeds)])


def test_targets_have_the_exemplars_mean_and_unbiased_covariance():
    shares = shares_of(
        [np.roll(MAPS[0], number) for number in range(5)],
        20_000,
        {"terms": [{"family": "pixel.histogram"}]},
    )
    np.testing.assert_allclose(shares[:10].mean(0), 1 / 5, atol=1e-12)
    np.testing.assert_allclose(np.cov(shares.T), (np.eye(5) - 1 / 5) / 4, atol=0.004)


def test_every_band_of_every_channel_keeps_a_positive_power():
    cubes = [np.stack([100 * MAPS[n], MAPS[n + 4] / (1 if n else 10)]) for n in range(4)]
    cubes, family = torch.from_numpy(np.stack(cubes)), statreg.family("scattering.power", J=2)
    powers = family.compute(cubes)[:, family.anchor_mask((2, 32, 32))].numpy()
    assert (shares_of(list(cubes), 64) @ powers > 0.29 * powers.min(0)).all()


def test_a_target_stays_near_the_zero_level_of_its_map():
    shares = shares_of([field + 10 * n for n, field in enumerate(MAPS[:4])], 16)
    assert np.abs(shares @ np.arange(4) - shares.argmax(1)).max() < 0.1


def test_a_very_skewed_density_stays_positive():
    assert statreg.synthesize(log_normal(32, 0, deviation=2.5), SMALL, steps=40).image.min() > 0


def test_values_beyond_float32_are_saved_and_not_into_their_folder(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    statreg.save_image(1e45 * torch.from_numpy(MAPS[0]).double()[None, None], "maps/0.fits")
    assert "lies in maps" in run("synthesize maps -o maps/new/m.fits", code=2).err
    run("synthesize maps -r scattering --steps 10 -o m.fits")
    assert statreg.load_image("m.fits").mean() == pytest.approx(
        1e45 * float(MAPS[0].mean()), rel=0.1
    )


@pytest.mark.slow
def test_samples_have_the_maps_power_and_spread():
    def figures(ensemble):
        maps = np.stack(MAPS)[:, None] if ensemble else MAPS
        made = statreg.synthesize_seeds(maps, SMALL, seeds=range(8), steps=100, ensemble=ensemble)
        return against([result.image[0, 0].numpy() for result in made], MAPS)

    power, *spreads, _ = figures(ensemble=True)
    np.testing.assert_allclose(power, 1, atol=0.1)
    assert all(0.5 < spread < 2 for spread in spreads)
    assert figures(ensemble=False)[1] < 0.2


@pytest.mark.slow
def test_the_voids_of_a_skewed_field_are_not_flat():
    field = log_normal(64, 3, deviation=1.2)
    usual, plain = (
        flattest(statreg.synthesize(field, recipe, steps=150).image[0, 0].numpy()) / flattest(field)
        for recipe in (SMALL, SMALL | {"solver": {"name": "lbfgs", "stages": []}})
    )
    assert plain < 0.8 < usual


def test_a_sample_is_made_again_by_its_record(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number, field in enumerate(MAPS[:3]):
        statreg.save_image(torch.from_numpy(field)[None, None], f"maps/{number}.npy")
    run("synthesize maps -r scattering --steps 2 --seeds 3-4 --ensemble -o s.npy")
    made, record = np.load("s-4.npy"), json.loads((tmp_path / "s-4.npy.statreg.json").read_text())
    assert min(record["weights"]) != max(record["weights"])
    run(" ".join(shlex.split(record["again"])[1:]) + " -o again.npy")
    np.testing.assert_allclose(np.load("again.npy"), made, atol=1e-4)


@pytest.mark.parametrize(
    ("exemplars", "options", "message"),
    [
        (MAPS[:1], {}, "two or more that differ"),
        ([MAPS[0]] * 3, {}, "two or more that differ"),
        (MAPS[:2], {"weights": [1, 2]}, "Leave out the weights"),
        (MAPS[:2], {"recipe": "gotex_patch"}, "point clouds"),
    ],
)
def test_what_is_no_ensemble_is_refused(exemplars, options, message):
    with pytest.raises(statreg.InputError, match=message):
        statreg.synthesize(exemplars, ensemble=True, **{"recipe": SMALL, **options})
