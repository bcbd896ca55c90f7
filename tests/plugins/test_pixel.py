import numpy as np
import pytest
import torch

import statreg
from support import noise, photograph, relative_error


@pytest.mark.parametrize(("size", "bins"), [((8, 8), 16), ((7, 9), 10), ((2, 3), 64), ((4, 4), 16)])
def test_a_bin_is_the_mean_of_its_share_of_the_pixels(size, bins):
    x = photograph(3, *size, torch.float64)
    shares = np.sort(x[0].flatten(1).numpy()).repeat(bins, axis=1).reshape(3 * bins, -1)
    values = statreg.family("pixel.histogram", bins=bins).compute(x)
    assert relative_error(values[0], shares.mean(1)) < 1e-12


def test_at_the_images_own_size_the_spectrum_is_its_fourier_amplitude():
    x, family = (
        photograph(3, 16, 16, torch.float64),
        statreg.family("pixel.spectrum", resolution=16),
    )
    amplitudes = np.abs(np.fft.fft2(x[0] - x[0].mean((1, 2), keepdim=True))) / 16
    labels = family.labels((3, 16, 16)).columns
    expected = amplitudes[labels["colour"], labels["cycles_row"], labels["cycles_column"]]
    assert len(expected) == 3 * (16 * 16 + 4) // 2
    assert relative_error(family.compute(x)[0], expected) < 1e-12


@pytest.mark.parametrize("size", [(256, 256), (301, 190)])
def test_white_noise_has_its_deviation_at_every_frequency(size):
    values = statreg.family("pixel.spectrum", resolution=8).compute(3 * noise(1, 1, *size))
    assert (values / 3 - 1).abs().max() < 0.06


@pytest.mark.slow
def test_the_two_together_are_matched():
    terms = [
        {"family": "pixel.histogram"},
        {"family": "pixel.spectrum", "params": {"resolution": 16}},
    ]
    result = statreg.synthesize(photograph(1, 64, 64), {"terms": terms}, steps=300, size=(96, 96))
    assert max(result.errors.values()) < 0.02


@pytest.mark.parametrize("size", [(32, 32), (31, 45)])
def test_the_rings_add_up_to_the_variance(size):
    x = photograph(3, *size, torch.float64)
    rings = statreg.family("radial.spectrum", octaves=3).compute(x).view(3, -1)
    assert relative_error(rings.square().sum(1), x[0].var((1, 2), correction=0)) < 1e-12


@pytest.mark.parametrize(("cycles", "level"), [(16, 0), (4, 2)])
def test_a_wave_lies_in_the_ring_of_its_frequency(cycles, level):
    wave = torch.cos(2 * np.pi * cycles * torch.arange(32, dtype=torch.float64) / 32)
    family = statreg.family("radial.spectrum", rings=2)
    values = family.compute(wave.expand(1, 1, 32, 32))[0]
    assert dict(family.labels((1, 32, 32))[int(values.argmax())]) == {
        "colour": 0,
        "level": level,
        "ring": 1,
    }
    assert values.max() == pytest.approx(wave.square().mean().sqrt())
