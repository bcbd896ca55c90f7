import pytest
import torch

import statreg
from statreg.kernels import filter_bank, half_spectra, modulus, rectify
from statreg.kernels.filtering import plain_filter_bank
from statreg.kernels.pointwise import plain_rectify
from statreg.kernels.spectra import plain_half_spectra
from support import assert_twins, noise, relative_error

pytestmark = pytest.mark.parametrize(
    "size", [(32, 32), (64, 16), (33, 47), (6, 81), (1, 2), (300, 310)]
)


def test_filter_bank_equals_the_twin(size):
    filters = noise(5, *size)
    filters[1:3, 7:25] = 0  # rows that the kernel skips
    assert_twins(
        lambda x: filter_bank(x, filters),
        lambda x: plain_filter_bank(x, filters.double()),
        noise(2, 3, *size, dtype=torch.complex64),
    )


def test_half_spectra_equal_the_twin(size):
    assert_twins(half_spectra, plain_half_spectra, noise(3, 3, *size))


def test_modulus_equals_the_twin_at_zero_too(size):
    z = noise(2, 3, *size, dtype=torch.complex64)
    z[0, 1] = 0
    assert_twins(modulus, torch.abs, z)


@pytest.mark.parametrize("output", [0, 1], ids=["channels", "means"])
def test_rectify_equals_the_twin_at_zero_too(size, output):
    z = noise(2, 2, 3, *size, dtype=torch.complex64)
    z[0, 1] = 0
    assert_twins(lambda z: rectify(z)[output], lambda z: plain_rectify(z)[output], z)


def test_filters_that_are_learned_get_their_gradient(size):
    spectra, filters = noise(2, *size, dtype=torch.complex64), noise(3, *size).requires_grad_()
    statreg.kernels.filter_bank(spectra, filters).abs().square().mean((2, 3)).sum().backward()
    assert relative_error(filters.grad, 2 * filters * spectra.abs().square().sum(0)) < 1e-5
