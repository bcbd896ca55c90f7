from itertools import product

import numpy as np
import pytest
import torch
from hypothesis import given, strategies as st

from statreg.kernels import ShiftedProducts, shifted, shifted_sampled
from statreg.kernels.shifted_direct import DirectProducts
from statreg.kernels.shifted_spectral import SpectralProducts
from statreg.transforms import resampled
from support import assert_twins, noise, relative_error

SIZES = [(32, 32), (33, 47), (16, 80), (5, 3), (1, 9), (70, 130)]
STAR = [(t * a, t * b) for t in (-7, -2, 0, 1, 16) for a, b in ((1, 0), (0, 1), (1, 1), (1, -1))]


def dense(firsts, seconds, shifts=STAR):
    return np.array([(i, k, *shift) for i, k, shift in product(firsts, seconds, shifts)])


def build(entries, **options):
    return ShiftedProducts(entries[:, 0], entries[:, 1], entries[:, 2:], **options)


def methods(products, size):
    return [type(part) for _, part in products._plan(size).parts]


@pytest.fixture(params=[DirectProducts, SpectralProducts])
def method(request, monkeypatch):
    cost = 0 if request.param is SpectralProducts else np.inf
    for module in (shifted, shifted_sampled):
        monkeypatch.setattr(module, "spectral_cost", lambda *_, **__: cost)
    return request.param


@pytest.mark.parametrize("centred", [True, False])
def test_twin_equals_a_sum_over_pixels(centred):
    entries = np.array([(0, 1, 2, -3), (2, 2, 0, 0), (1, 0, -9, 1), (2, 0, 1, 1)])
    margins = [0, 2, 1, 1]
    x = noise(1, 3, 7, 8, dtype=torch.float64) + 1
    expected = []
    for (first, second, down, right), m in zip(entries, margins, strict=True):
        window = list(product(range(m, 7 - m), range(m, 8 - m)))
        a, b = ({u: x[0, c][u].item() for u in window} for c in (first, second))
        mean_a, mean_b = (np.mean(list(c.values())) * centred for c in (a, b))
        partners = {(r, c): ((r - down) % 7, (c - right) % 8) for r, c in window}
        terms = [(a[u] - mean_a) * (b[v] - mean_b) for u, v in partners.items() if v in b]
        expected.append(sum(terms) / len(window))
    actual = build(entries, centred=centred, margins=margins).plain(x)[0]
    np.testing.assert_allclose(actual, expected, atol=1e-14)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("centred", [True, False])
def test_each_method_equals_the_twin(method, size, centred):
    products = build(dense(range(11), [1, 2, 9]), centred=centred)
    assert methods(products, size) == [method]
    assert_twins(products, products.plain, noise(2, 13, *size) + 0.5)


@pytest.mark.parametrize("size", [(9, 9), (33, 47), (64, 20)])
@pytest.mark.parametrize("centred", [True, False])
def test_windows_equal_the_twin(size, centred):
    entries = dense(range(6), range(3))
    products = build(entries, centred=centred, margins=entries[:, 1] * 2)
    assert_twins(products, products.plain, noise(2, 6, *size) + 0.5)


@pytest.mark.parametrize("cost", [0, np.inf])
@given(
    entries=st.lists(
        st.tuples(*[st.integers(0, 18)] * 2, *[st.integers(-20, 20)] * 2), min_size=1, max_size=40
    ),
    size=st.tuples(st.integers(2, 40), st.integers(2, 40)),
)
def test_any_list_of_entries_equals_the_twin(cost, entries, size):
    # The energy of channel 0 gives the comparison a scale that no shift can cancel.
    products = build(np.array([(0, 0, 0, 0), *entries]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shifted, "spectral_cost", lambda entries, size: cost)
        assert_twins(products, products.plain, noise(1, 19, *size))


def test_the_method_is_chosen_for_each_linked_group_by_its_cost():
    shifts = [(t * a, t * b) for t in range(-5, 6) for a, b in ((1, 0), (0, 1), (1, 1), (1, -1))]
    groups = [dense(range(at, at + 32), range(at, at + 16), shifts) for at in (0, 32)]
    products = build(np.concatenate([*groups, dense(range(32), range(32, 40), [(0, 0)])]))
    assert methods(products, (64, 64)) == [SpectralProducts, SpectralProducts, DirectProducts]
    assert methods(products, (64, 63)) == [DirectProducts]
    assert_twins(products, products.plain, noise(2, 64, 64, 64))


def test_a_strided_input_and_a_second_backward_pass_work(method):
    products = build(dense(range(4), range(4)))
    x = noise(1, 20, 24, 4).permute(0, 3, 1, 2).requires_grad_()
    out = products(x)
    assert relative_error(out, products.plain(x)) < 1e-5
    (first,) = torch.autograd.grad(out.sum(), x, retain_graph=True)
    products(noise(1, 4, 20, 24, seed=5))
    assert torch.equal(first, torch.autograd.grad(out.sum(), x)[0])


@pytest.mark.parametrize("shape", [(1, 3, 16, 16), (1, 4, 4, 16)])
def test_too_few_channels_or_pixels_are_refused(shape):
    with pytest.raises(ValueError, match="4 channels with sides over 4"):
        build(dense(range(4), [0]), margins=2)(noise(*shape))


def test_negative_channels_are_refused():
    with pytest.raises(ValueError, match="negative"):
        ShiftedProducts([-1], [0], [(0, 0)])


@pytest.mark.parametrize("size", [(32, 32), (33, 47), (16, 80), (9, 7), (1, 9)])
@pytest.mark.parametrize("centred", [True, False])
def test_channels_on_coarser_grids_count_as_interpolated(method, size, centred):
    """Some channels have only unshifted entries, and in one group the middle grid has none."""
    entries = np.r_[dense([0, 1, 4], [1, 5, 6]), dense([2], [7]), dense([3, 8], [3, 8], [(0, 0)])]
    products = build(entries, centred=centred)
    grids = [tuple(-(-side // stride) for side in size) for stride in (1, 2, 4)]
    parts = [noise(2, n, *grid, seed=n) + 0.5 for n, grid in zip((4, 2, 3), grids, strict=True)]

    def interpolated(*parts):
        return products.plain(torch.cat([resampled(part, size) for part in parts], dim=1))

    assert_twins(lambda *own: products.on_grids(own), interpolated, *parts)
