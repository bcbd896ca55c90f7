"""A synthesis keeps to the colours that its exemplar has."""

import numpy as np
import pytest
import torch
from scipy.ndimage import gaussian_filter
from scipy.spatial import Delaunay

import statreg
from statreg.composer import Gamut, Gamuts, Mix
from support import noise, photograph


def green_and_khaki(side=64):
    """Two hues, each from dark to light, with some blue. None is redder than it is green."""
    draws = np.random.default_rng(0)
    hue, light = (gaussian_filter(draws.normal(size=(side, side)), s, mode="wrap") for s in (2, 1))
    colours = np.where(hue[..., None] > 0, [0.1, 0.7, 0.1], [0.5, 0.46, 0.2])
    pixels = colours * (0.6 + 0.25 * light / light.std()).clip(0.05, 1.2)[..., None]
    pixels[..., 2] += 0.3 * gaussian_filter(draws.normal(size=(side, side)), 1.5, mode="wrap")
    return torch.tensor(pixels).movedim(2, 0)[None].float()


def redness(image):
    return image[0, 0] - image[0, 1]


@pytest.mark.slow
@pytest.mark.parametrize(("recipe", "steps"), [("ps", 45), ("ps_projection", 15)])
def test_portilla_and_simoncelli_paint_no_red_on_green_and_khaki(recipe, steps):
    x, without = green_and_khaki(), {"extends": recipe, "solver": {"gamut": False}}
    kept, free = (statreg.synthesize(x, one, steps=steps) for one in (recipe, without))
    assert redness(kept.image).max() < 0.1
    assert (redness(free.image) > 0.1).float().mean() > 0.01
    assert kept.loss < 3 * free.loss


def test_saved_statistics_keep_it(tmp_path):
    statreg.save_statistics(statreg.analyze(green_and_khaki(), "ps"), tmp_path / "s.safetensors")
    assert redness(statreg.synthesize(tmp_path / "s.safetensors", steps=2).image).max() < 0.1


@pytest.mark.parametrize("x", [photograph(3, 64, 64), green_and_khaki()], ids=["tissue", "khaki"])
def test_colours_within_the_hull_stay_and_far_ones_come_near_it(x):
    mix = Mix.of(x.double())
    gamut, y = Gamut(mix.corners, mix.pixels), x.double() + 0.05 * noise(*x.shape)
    inside = Delaunay(x[0].flatten(1).T).find_simplex(y[0].flatten(1).T) >= 0
    stays = (gamut(y) == y)[0].all(0).flatten().numpy()
    assert stays[inside].mean() > 0.99
    assert 0 < stays[~inside].mean() < 0.5
    excess = Gamuts([gamut], y).excess
    assert excess(gamut(y)) < 1e-20 < excess(y)


def test_colours_on_a_line_have_a_gamut_too():
    tinted = photograph(1, 32, 32) * torch.tensor([1, 0.8, 0]).view(3, 1, 1)
    made = statreg.synthesize(tinted, "ps", steps=3).image
    torch.testing.assert_close(made[:, 1], 0.8 * made[:, 0], atol=1e-3, rtol=0)
