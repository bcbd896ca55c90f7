from functools import partial

import numpy as np
import pytest
import torch

from statreg import Windows
from statreg.kernels import ShiftedProducts, WindowedProducts, band_channels
from support import assert_twins, noise, relative_error


def ragged(height, width, border=0):
    """Dense, holed, a single pixel in the last corner, and one column."""
    weights = torch.zeros(4, height, width, dtype=torch.float64)
    inner = weights[:, border : height - border, border : width - border]
    inner[0], inner[1] = noise(*inner.shape[1:]).exp(), noise(*inner.shape[1:], seed=1).relu()
    inner[2, -1, -1], inner[3, :, 1] = 1, 2
    return weights


def entries(count, reach):
    draws = np.random.default_rng(0)
    return np.c_[draws.integers(5, size=(count, 2)), draws.integers(-reach, reach + 1, (count, 2))]


@pytest.mark.parametrize("centred", [True, False])
@pytest.mark.parametrize(
    ("size", "reach", "border"),
    [((23, 41), 3, 0), ((5, 3), 7, 0), ((30, 37), 2, 3), ((9, 16), 0, 0)],
)
def test_the_windowed_kernel_equals_its_twin(size, reach, border, centred):
    x, products = 1 + noise(2, 6, *size), WindowedProducts(entries(40, reach), centred)
    weights = Windows(ragged(*size, border))._on(x, 0)
    assert (weights.layout(reach).rows == (0, 0)) == bool(border)
    fast, plain = (
        partial(lambda f, x: torch.cat(f(x, weights), 2), f) for f in (products, products.plain)
    )
    assert_twins(fast, plain, x)


@pytest.mark.parametrize("margin", [0, 2])
@pytest.mark.parametrize("centred", [True, False])
def test_products_are_a_literal_weighted_sum(centred, margin):
    x, w, rows = 1 + noise(1, 5, 11, 14).double(), ragged(11, 14)[:2], entries(12, 3)
    products = ShiftedProducts(*rows.T[:2], rows[:, 2:], centred=centred, margins=margin)
    inside = torch.nn.functional.pad(torch.ones(11 - 2 * margin, 14 - 2 * margin), [margin] * 4)
    for own, window in zip(Windows(w).products(x, products)[0][0], w * inside, strict=True):
        maps = (x[0] - centred * (x[0] * window).sum((1, 2), True) / window.sum()) * inside
        literal = [(window * maps[a] * maps[b].roll((d, r), (0, 1))).sum() for a, b, d, r in rows]
        assert relative_error(own, torch.stack(literal) / window.sum()) < 1e-12


def test_dealing_the_channels_out_otherwise_changes_no_bit():
    x, windows, results = noise(1, 5, 40, 50), Windows(ragged(40, 50)), []
    products = ShiftedProducts(*entries(40, 2).T[:2], entries(40, 2)[:, 2:])
    for threads in (2, 3):
        torch.set_num_threads(threads)
        values, _ = windows.products(leaf := x.clone().requires_grad_(), products)
        results.append((values, *torch.autograd.grad(values.square().sum(), leaf)))
    assert all(a.equal(b) for a, b in zip(*results, strict=True))


def test_the_moments_equal_their_twin_and_a_literal_sum():
    x, w = noise(2, 3, 13, 17).exp(), ragged(13, 17)
    assert_twins(Windows(w).moments, Windows(w).moments, x)
    values, weights = x[1, 2].double()[w[1] > 0], w[1][w[1] > 0] / w[1].sum()
    centred = values - (mean := weights @ values)
    standard = centred / (variance := weights @ centred**2).sqrt()
    literal = mean, variance, weights @ standard**3, weights @ standard**4, *values.aminmax()
    assert relative_error(Windows(w).moments(x)[1, 1, 2], torch.stack(literal)) < 1e-6
    assert Windows(w).moments(x)[0, 2, 0, 1:4].tolist() == [0, 0, 3]


@pytest.mark.parametrize("turns", [0, 1])
def test_band_channels_equal_their_twin(turns):
    def channels(level):
        return torch.cat(band_channels(level, turns), dim=1)

    assert_twins(channels, channels, noise(2, 3, 8, 9, 11, dtype=torch.complex64))
