"""`mask_edges`: an exemplar's mismatched edges give no seam."""

import pytest
import torch

import statreg
from support import noise, photograph

TERMS = [{"family": "gram.*", "params": {"levels": 3}}]
RAMP = 0.2 + 0.6 * torch.linspace(0, 1, 64) + 0.03 * noise(1, 1, 64, 64)


def seam(image):
    """The largest mean step between two columns, the last and first too, over the median one."""
    steps = (image - image.roll(1, 3)).abs().mean((0, 1, 2))
    return steps.max() / steps.median()


def synthesis(x, terms=TERMS, steps=40, **solver):
    return statreg.synthesize(x, {"terms": terms, "solver": solver}, steps=steps).image


def test_a_ramp_of_light_gives_a_seam_only_without_it():
    assert seam(synthesis(RAMP, mask_edges=True)) < 2 < seam(synthesis(RAMP))


@pytest.mark.slow
def test_default_draws_none_and_keeps_the_range_of_light():
    image = statreg.synthesize(RAMP).image
    assert seam(image) < 2
    assert image.mean(2).std() + image.mean(3).std() > RAMP.std() / 2


def test_an_exemplar_that_tiles_is_measured_as_it_is():
    x = statreg.synthesize(photograph(1, 48, 48), "spectral_noise").image
    assert torch.equal(synthesis(x, steps=3, mask_edges=True), synthesis(x, steps=3))


def test_so_is_a_family_that_cannot_weigh_pixels(caplog):
    terms = [{"family": "pixel.spectrum", "params": {"resolution": 8}}]
    assert torch.equal(synthesis(RAMP, terms, 3, mask_edges=True), synthesis(RAMP, terms, 3))
    assert not caplog.text


def test_saved_statistics_say_that_they_cannot(caplog):
    synthesis(statreg.analyze(RAMP, {"terms": TERMS}), steps=1, mask_edges=True)
    assert "mask_edges" in caplog.text
