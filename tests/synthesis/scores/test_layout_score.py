import runpy

import pytest
import torch

import statreg
from support import noise, photograph


def layout(x, y):
    return statreg.score("layout", x, y)


def test_a_rolled_copy_is_one_and_other_texture_is_chance():
    x = photograph(1, 256, 256)
    assert layout(x, 3 * x.roll((40, 7), (2, 3))) == pytest.approx(1)
    assert 0.1 < layout(x, noise(1, 1, 256, 256)) < 0.23
    assert layout(x, torch.full_like(x, 0.3)) == 0


def test_a_layout_is_found_again_at_another_size():
    x, other = photograph(1, 128, 128), noise(1, 1, 200, 300)
    assert layout(x, torch.nn.functional.interpolate(x, (192, 256), mode="bicubic")) > 0.9
    assert layout(x, other) < 0.26
    other[..., 31:159, 90:218] = (x - x.mean()) / x.std()
    assert layout(x, other) > 0.95
    assert layout(x, x[..., 20:100, 10:90]) > 0.95


@pytest.mark.slow
def test_it_equals_an_outside_judge(data):
    judge = runpy.run_path(str(data / "tools" / "judge.py"))
    x = photograph(3, 120, 151)
    y = x.roll(9, 3) + x.flip(2)
    assert layout(x, y) == pytest.approx(judge["layout"](x, y), rel=1e-5)
