"""A floor on what `default` and the networks make of a shipped photograph."""

import pytest
import torch

import statreg
from networks import need_download
from support import photograph

pytestmark = pytest.mark.slow

X = photograph(1, 128, 128)


@pytest.fixture(scope="module")
def texture():
    return statreg.synthesize(X).image


def test_it_neither_copies_the_exemplar_nor_replays_its_layout(texture):
    assert statreg.score("copied", X, texture) < 0.2
    assert statreg.score("layout", X, texture) < 0.35


def test_a_network_that_it_does_not_use_finds_it_alike(texture):
    """Three seeds give 0.087 to 0.096. Without its stages it has 0.16, and spectral noise 0.31."""
    need_download("resnet50.a1_in1k")
    assert statreg.score("moments", X, texture) < 0.12


@pytest.mark.parametrize(
    ("recipe", "network", "steps"),
    [
        ("gatys_vgg16", "vgg16.tv_in1k", 40),
        ("gotex_iv3", "inception_v3.tv_in1k", 50),
        ("resnet", "resnet18.a1_in1k", 60),
    ],
)
def test_each_network_makes_a_texture_on_its_real_weights(recipe, network, steps):
    """They give 0.16 to 0.20. Spectral noise has 0.31, and Inception's three deep layers 0.50."""
    need_download(network)
    need_download("resnet50.a1_in1k")
    x = photograph(1, 64, 64)
    y = statreg.synthesize(x, recipe, steps=steps).image
    assert statreg.score("moments", x, y) < 0.25
    strides = torch.fft.fft2(y, norm="forward")[..., [0, 32, 32], [32, 0, 32]]
    assert strides.abs().max() < 0.015 * x.std()
