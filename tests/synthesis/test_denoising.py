"""Denoising gives back the signal's statistics, and leaves the rest of a file alone."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
import torch
from astropy.io import fits
from scipy.stats import skew

import statreg
from benchmarks.fields import band_powers, gaussian, log_normal, radii
from support import noise, photograph

SIGNAL = log_normal(32, 1)
NOISY = SIGNAL + 0.5 * noise(32, 32).numpy()
SMALL = {"extends": "scattering", "terms": [{"family": "scattering.*", "params": {"J": 2}}]}
QUICK = {"recipe": SMALL, "rounds": 2, "steps": 3}
DISC = np.hypot(*np.indices((32, 32)) - 15.5) < 13


def error(estimate, truth):
    return np.std(np.asarray(estimate).squeeze() - truth)


@pytest.mark.slow
def test_large_scale_structure_gets_its_power_and_skewness_back(data):
    x = np.load(data / "fields" / "lss.npy").reshape(128, 2, 128, 2).mean((1, 3))
    y = statreg.denoise(x + x.std() * noise(128, 128).numpy(), x.std()).image[0, 0].numpy()
    ours, true = ((np.abs(np.fft.fft2(own)) ** 2)[radii(128) >= 32].mean() for own in (y, x))
    assert 20 * np.log10(np.ptp(x) / error(y, x)) > 20.3
    assert 1 / 1.24 < ours / true < 1.24
    assert skew(y.ravel()) == pytest.approx(skew(x.ravel()), abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("count", [4, 40])
def test_coloured_and_skewed_noise_with_a_mean_is_taken_out(count):
    x = log_normal(64, 5)
    own, *samples = (0.6 * np.exp(0.6 * gaussian(64, 50 + n, slope=1)) for n in range(count + 1))
    y = statreg.denoise(x + own, samples, SMALL).image[0, 0].numpy()
    assert error(y, x) < 0.95 * own.std()
    assert y.mean() == pytest.approx(x.mean(), abs=0.02)
    assert (band_powers(x + own) / band_powers(x))[-2] > 1.7
    # A band's few modes tell its power only to about a tenth of that of signal and noise.
    assert all(np.abs(band_powers(y) - band_powers(x)) < 0.12 * band_powers(x + own))


@pytest.mark.parametrize("recipe", ["default", "ps_projection", "gram"])
def test_any_recipe_serves_by_its_terms_alone(recipe, caplog):
    x = photograph(3, 32, 32)
    noisy = x + 0.1 * noise(*x.shape)
    result = statreg.denoise(noisy, 0.1, recipe, rounds=1, steps=10)
    assert (result.image - x).std() < 0.8 * (noisy - x).std()
    assert "stages" not in caplog.text


def test_pixels_outside_the_mask_stay_and_have_no_effect():
    first, second = (
        statreg.denoise(np.where(DISC, NOISY, outside), 0.5, mask=DISC, **QUICK).image[0, 0].numpy()
        for outside in (np.float32(100), np.float32("nan"))
    )
    assert np.array_equal(first[DISC], second[DISC])
    assert (first[~DISC] == 100).all()
    assert np.isnan(second[~DISC]).all()
    assert error(first[DISC], SIGNAL[DISC]) < 0.9 * error(NOISY[DISC], SIGNAL[DISC])


@pytest.mark.parametrize("units", [[2.0**-70] * 2, [1, 2.0**20]])
def test_units_make_no_difference(units):
    image = torch.from_numpy(np.stack([NOISY, NOISY.T]))[None]
    samples, units = 0.5 * noise(5, 2, 32, 32, seed=1), torch.tensor(units)[:, None, None]
    usual = statreg.denoise(image, samples, **QUICK).image
    scaled = statreg.denoise(image * units, samples * units, **QUICK).image / units
    assert (scaled - usual).std() < 0.05 * (usual - image).std()


@pytest.mark.parametrize("kind", [np.int16, np.uint16, np.float32])
def test_noise_is_in_the_counts_of_an_image_of_integers(kind):
    image, samples = np.rint(1000 * NOISY + 3000), np.rint(500 * noise(3, 32, 32, seed=1).numpy())
    top = 1 if kind is np.float32 else np.iinfo(kind).max
    for given in (500, list(samples), list(samples.astype(np.int16))):
        due = statreg.denoise(image, given if given == 500 else list(samples), **QUICK).image
        ours = top * statreg.denoise(image.astype(kind), given, **QUICK).image
        assert (ours - due).std() < 5


def test_noise_outside_the_mask_may_be_far_stronger():
    samples = noise(3, 1, 32, 32, seed=1) * torch.from_numpy(np.where(DISC, 0.5, 50)).float()
    image = statreg.denoise(NOISY, samples, mask=DISC, **QUICK).image[0, 0].numpy()
    assert error(image[DISC], SIGNAL[DISC]) < 0.95 * error(NOISY[DISC], SIGNAL[DISC])


def test_an_interrupted_run_goes_on_to_the_unbroken_result(tmp_path):
    def interrupt(step, *_):
        if step == 4:
            raise KeyboardInterrupt

    path, taken = tmp_path / "c.safetensors", []
    with pytest.raises(KeyboardInterrupt) as stop:
        statreg.denoise(
            NOISY, 0.5, checkpoint=statreg.Checkpoint(path), progress=interrupt, **QUICK
        )
    assert stop.value.result.steps == 4
    again = {"checkpoint": statreg.Checkpoint(path, resume=True), **QUICK}
    with pytest.raises(statreg.InputError, match="a run that differs"):
        statreg.denoise(NOISY, 0.4, **again)
    resumed = statreg.denoise(NOISY, 0.5, progress=lambda step, *_: taken.append(step), **again)
    assert taken == [5, 6]
    assert resumed.image.equal(statreg.denoise(NOISY, 0.5, **QUICK).image)


@pytest.mark.parametrize("given", ["5e-4", "noise"])
def test_the_command_keeps_units_header_and_gaps(given, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    header = fits.Header({"BUNIT": "K", "CDELT1": 0.25})
    fits.writeto("in.fits", np.where(DISC, 2.7 + 1e-3 * NOISY.astype(float), np.nan), header)
    for number, sample in enumerate(5e-4 * noise(24, 1, 1, 32, 32, seed=1)):
        statreg.save_image(sample, f"noise/{number}.fits")
    run(f"denoise in.fits --noise {given} --rounds 4 --steps 5 -o out.fits")
    values, header = fits.getdata("out.fits", header=True)
    assert (header["BUNIT"], header["CDELT1"], header["BITPIX"]) == ("K", 0.25, -64)
    assert np.array_equal(np.isnan(values), ~DISC)
    assert error(1e3 * (values[DISC] - 2.7), SIGNAL[DISC]) < 0.9 * 0.5
    again = json.loads(Path("out.fits.statreg.json").read_text())["again"]
    run(" ".join(shlex.split(again)[1:]) + " -o again.fits")
    np.testing.assert_array_equal(fits.getdata("again.fits"), values)
    assert not list(tmp_path.glob("*checkpoint*"))


@pytest.mark.parametrize(
    ("image", "noise", "options", "message"),
    [
        (NOISY, 0, {}, "above 0"),
        (NOISY, float("nan"), {}, "above 0"),
        (NOISY, 20, {}, "in the image's units.$"),
        (np.uint8(30 * SIGNAL), 200, {}, "a deviation of 200, but"),
        (NOISY, [NOISY - SIGNAL, NOISY], {}, "image 1: this is the image itself"),
        (NOISY, 0.1 * SIGNAL, {}, "as in a map of deviations"),
        (NOISY, torch.rand(2, 1, 16, 32), {}, r"image 0: this noise has .* \(1, 16, 32\)"),
        (NOISY, torch.ones(2, 1, 32, 32), {}, "are constant"),
        (NOISY, "nowhere", {}, "nowhere"),
        (0 * NOISY, 1, {}, "is constant"),
        (NOISY, 0.5, {"recipe": "gotex_patch"}, "point clouds"),
        (NOISY, 0.5, {"rounds": 0}, "rounds"),
    ],
)
def test_bad_input_is_named(image, noise, options, message):
    with pytest.raises(statreg.InputError, match=message):
        statreg.denoise(image, noise, **options)
