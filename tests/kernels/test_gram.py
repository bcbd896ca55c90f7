import numpy as np
import pytest
import torch

from statreg.kernels import spectral_gram
from statreg.kernels.gram import plain_spectral_gram
from support import assert_twins, noise, relative_error

SIZES = [(32, 32), (33, 47), (16, 81), (24, 14), (25, 14), (3, 2), (1, 1), (100, 130)]


def spectra(*shape, seed, dtype=torch.float32):
    return torch.fft.rfft2(noise(*shape, seed=seed, dtype=dtype), norm="forward")


@pytest.mark.parametrize("size", SIZES)
def test_twin_equals_the_mean_product_of_pixels(size):
    images, others = (spectra(2, n, *size, seed=n, dtype=torch.float64) for n in (2, 3))
    filters = spectra(4, *size, seed=0, dtype=torch.float64)
    linear = [images[:, image] * one for image in range(2) for one in filters]
    channels = torch.cat([torch.stack(linear, dim=1), others], dim=1)
    pixels = torch.fft.irfft2(channels, s=size, norm="forward")
    rows = np.array([9, 0, 5])
    expected = (pixels[:, rows, None] * pixels[:, None]).mean((3, 4))
    assert (
        relative_error(plain_spectral_gram(images, filters, others, rows, size[1]), expected)
        < 1e-12
    )


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("rows", [range(21), [20, 3, 7, 8, 9], [4]], ids=["all", "some", "one"])
def test_kernel_equals_the_twin(size, rows):
    filters, rows = noise(5, size[0], size[1] // 2 + 1, dtype=torch.complex64), np.array(rows)
    assert_twins(
        lambda x, others: spectral_gram(x, filters, others, rows, size[1]),
        lambda x, others: plain_spectral_gram(x, filters.to(x.dtype), others, rows, size[1]),
        spectra(2, 3, *size, seed=1),
        spectra(2, 6, *size, seed=2),
    )


@pytest.mark.parametrize(
    ("width", "rows", "message"),
    [(12, [0], "must all end in"), (8, [2], "rows must"), (8, [0, 0], "rows must")],
)
def test_wrong_shapes_and_rows_are_refused(width, rows, message):
    one = spectra(1, 1, 8, 8, seed=0)
    with pytest.raises(ValueError, match=message):
        spectral_gram(one, one[0], one, np.array(rows), width)


def test_batches_that_differ_are_refused():
    two, one = spectra(2, 1, 32, 32, seed=0), spectra(1, 1, 32, 32, seed=1)
    with pytest.raises(ValueError, match="batches of 2 and 1"):
        spectral_gram(two, one[0], one, np.array([0]), 32)


def test_filters_may_be_real():
    images, others = (spectra(1, 2, 32, 32, seed=seed) for seed in (1, 2))
    arguments = images, noise(3, 32, 17), others, np.arange(8), 32
    assert relative_error(spectral_gram(*arguments), plain_spectral_gram(*arguments)) < 1e-5


@pytest.mark.parametrize("others", [0, 2])
def test_kernel_equals_the_twin_where_the_first_rows_are_filtered_out(others):
    filters, rows = (
        noise(9, 64, 33, dtype=torch.complex64),
        np.array([0, 9, 1, 10, 2, 11, 3, 12, 4]),
    )
    for f in range(9):
        filters[f, 3 * f + 1 : 63 - 2 * f] = 0
    rest = spectra(1, 2, 64, 64, seed=2)[:, :others]
    assert_twins(
        lambda x: spectral_gram(x, filters, rest, rows, 64),
        lambda x: plain_spectral_gram(x, filters.to(x.dtype), rest.to(x.dtype), rows, 64),
        spectra(1, 2, 64, 64, seed=1),
    )
