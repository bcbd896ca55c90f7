"""`match_spectrum` gives an image the exemplar's spectrum, and keeps its phases."""

import pytest
import torch

import statreg
from statreg.transforms import smooth_component
from support import noise, photograph, relative_error


def matched(exemplar, start, **params):
    operators = [{"name": "match_spectrum", **params}]
    solver = {"start_operators": operators, "steps": 0, "range": "none"}
    recipe = {"terms": [{"family": "pixel.histogram"}], "solver": solver}
    return statreg.synthesize(exemplar, recipe, start=start).image


def spectrum(image):
    return torch.fft.fft2(image - image.mean((2, 3), keepdim=True))[0]


@pytest.mark.parametrize("size", [(32, 32), (31, 36)])
def test_cross_spectra_are_those_of_the_periodic_component(size):
    x = photograph(3, *size, dtype=torch.float64)
    y = matched(x, noise(1, 3, *size, dtype=torch.float64))
    ours, due = (s[:, None] * s.conj() for s in map(spectrum, (y, x - smooth_component(x))))
    assert relative_error(ours, due) < 1e-9
    assert y.mean() == pytest.approx(x.mean())


def test_the_phases_stay_and_strength_goes_part_of_the_way():
    x, start = photograph(1, 32, 32, dtype=torch.float64), noise(1, 1, 32, 32, dtype=torch.float64)
    y = matched(x, start)
    assert (spectrum(y) * spectrum(start).conj()).angle().flatten()[1:].abs().max() < 1e-6
    assert relative_error(matched(x, start, strength=0.25), start.lerp(y, 0.25)) < 1e-9


def test_the_default_keeps_stripes_straight():
    stripes = noise(1, 1, 1, 16).sigmoid().repeat_interleave(4, 3).expand(1, 1, 64, 64)
    y = statreg.synthesize(stripes, steps=30).image
    assert y.std(2).mean() < 0.02 * y.std()
