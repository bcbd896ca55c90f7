"""A floor on what `default` makes of a shipped photograph."""

import pytest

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
