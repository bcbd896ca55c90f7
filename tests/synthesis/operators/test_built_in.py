"""The noise, histogram matching and patch transport, each on its own."""

import pytest
import torch

import statreg
from statreg.composer import Mix
from statreg.recipe import OperatorSpec, operator_of
from statreg.synthesis import START, context_for
from statreg_patch.transport import _sample
from support import noise, photograph, relative_error


def applied(name, image, exemplar, weights=None, **parameters):
    operator = operator_of(OperatorSpec(name=name, **parameters))
    return operator.apply(image, context_for(Mix.of(exemplar, weights), 0, START))


@pytest.mark.parametrize("contrast", [1, 0.5])
def test_the_noise_has_the_exemplars_mean_and_colour_covariance(contrast):
    x = photograph(3, 64, 64, torch.float64)
    pixels = applied("noise", x.new_zeros(1, 3, 400, 400), x, contrast=contrast)[0].flatten(1)
    expected = x[0].flatten(1)
    torch.testing.assert_close(pixels.mean(1), expected.mean(1), atol=2e-3, rtol=0)
    torch.testing.assert_close(pixels.cov(), contrast**2 * expected.cov(), atol=0, rtol=0.02)


def test_histogram_matching_takes_quantiles_for_another_size():
    exemplar = torch.tensor([30.0, 10, 20]).view(1, 1, 1, 3)
    image = torch.tensor([5.0, 0, 3, 1, 4, 2]).view(1, 1, 2, 3)
    matched = applied("match_histogram", image, exemplar)
    assert matched.flatten().tolist() == [30, 10, 20, 10, 30, 20]


@pytest.mark.parametrize("name", ["noise", "match_histogram", "patch.transport"])
def test_strength_is_the_share_of_the_way(name):
    x, image = photograph(3, 40, 40), noise(1, 3, 36, 36) / 9 + 0.5
    part, whole = (applied(name, image, x, strength=s) - image for s in (0.25, 1))
    assert relative_error(part, 0.25 * whole) < 1e-5


@pytest.mark.parametrize("size", [(24, 36), (30, 12)])
@pytest.mark.parametrize(
    "keys", [{}, {"stride": 4, "taper": True, "mean_weight": 0.3, "sharpness": 1}]
)
def test_transport_finds_a_pattern_under_noise_even_across_the_edges(size, keys):
    tile = noise(1, 3, 6, 6)
    clean = tile.repeat(1, 1, size[0] // 6, size[1] // 6).roll((1, 2), (2, 3))
    noisy = clean + 0.2 * noise(1, 3, *size).flip(3)
    moved = applied("patch.transport", noisy, tile.repeat(1, 1, 7, 7), side=5, **keys)
    assert relative_error(moved, clean) < 1e-6


def test_with_a_low_mean_weight_a_patchs_shape_counts_before_its_brightness():
    stripes = 0.1 * (torch.arange(32) % 2).expand(1, 1, 32, 32)
    exemplars, keys = [stripes, 0.5 + stripes.mT], {"side": 4, "dual_steps": 0}
    for weight, expected in ((1, exemplars[1].mean()), (0.01, stripes.mean())):
        moved = applied("patch.transport", 0.5 + stripes, exemplars, mean_weight=weight, **keys)
        assert moved.mean() == pytest.approx(expected.item(), abs=1e-4)
    with pytest.raises(statreg.InputError, match="would leave gaps"):
        applied("patch.transport", stripes, stripes, side=3, stride=4)


@pytest.mark.parametrize("share", [0.25, 0.7])
def test_a_mix_gives_patches_by_its_weights_and_not_by_its_sizes(share):
    dark, light = torch.zeros(1, 1, 32, 32), torch.ones(1, 1, 96, 96)
    patches = _sample(context_for(Mix.of([dark, light], [1 - share, share]), 0, START), 5, 4000)
    assert patches.mean().item() == pytest.approx(share, abs=1e-3)
    assert (patches[:, 0] == 0).sum() == 28**2


def test_the_short_keys_are_short_for_the_operators():
    short = {"stages": [{}, {"patches": 5, "strength": 0.5}], "match_histogram": True}
    long = {
        "start_operators": ["noise"],
        "stages": [{}, {"operators": [{"name": "patch.transport", "side": 5, "strength": 0.5}]}],
        "finish_operators": "match_histogram",
    }
    first, second = (
        statreg.synthesize(photograph(3, 40, 40), {"extends": "gram", "solver": keys}, steps=4)
        for keys in (short, long)
    )
    assert first.image.equal(second.image)
    assert first.provenance["ran"] == second.provenance["ran"]


def test_sharpness_keeps_more_of_the_exemplars_detail():
    x, image = photograph(1, 64, 64), photograph(1, 128, 64)[..., 64:, :]
    blurred, sharp = (
        applied("patch.transport", image, x, sharpness=s).diff().std() for s in (0, 2)
    )
    assert blurred < sharp < x.diff().std()
