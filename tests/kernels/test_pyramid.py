import numpy as np
import pytest
import torch
from scipy.stats import kurtosis, skew

from statreg.kernels import plane_statistics, pyramid_statistics
from statreg.kernels.planes import plain_plane_statistics
from statreg.kernels.pyramid import plain_pyramid_statistics
from support import assert_twins, noise


def test_plane_statistics_are_scipys_moments_and_the_inverse_transform_of_the_power():
    plane = noise(9, 12, dtype=torch.float64).exp()
    values = plane.numpy().ravel()
    lagged = np.fft.ifft2(abs(np.fft.fft2(plane - plane.mean())) ** 2).real / values.size
    expected = [values.mean(), values.var(), skew(values), kurtosis(values, fisher=False)]
    expected += [lagged[lag] for lag in [(0, 0), (0, 1), (1, -1), (1, 0), (1, 1)]]
    assert plane_statistics(plane, 3).tolist() == pytest.approx(expected)


@pytest.mark.parametrize("width", [1, 3, 7])
@pytest.mark.parametrize("size", [(64, 64), (37, 51), (2, 3), (3, 1100)])
def test_plane_statistics_equal_their_twin(size, width):
    planes = noise(2, 3, *size).abs() + 1
    assert_twins(
        lambda p: plane_statistics(p, width), lambda p: plain_plane_statistics(p, width), planes
    )


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_a_constant_plane_has_the_shape_of_a_gaussian(dtype):
    plane = torch.full((7, 9), 0.3, dtype=dtype, requires_grad=True)
    values = plane_statistics(plane)
    assert values.tolist() == [pytest.approx(0.3), 0, 0, 3, 0]
    torch.testing.assert_close(
        torch.autograd.grad(values.sum(), plane)[0], torch.full_like(plane, 1 / 63)
    )


@pytest.mark.parametrize("output", range(3))
@pytest.mark.parametrize(
    ("colours", "orientations", "turns"), [(1, 4, 1), (3, 3, 2), (2, 2, 3), (1, 5, 0)]
)
def test_pyramid_statistics_equal_their_twin(colours, orientations, turns, output):
    sizes = [(47, 61), (24, 31), (2, 3)]
    levels = [
        noise(2, colours, 2 * orientations + 2, *size, dtype=torch.complex64) for size in sizes
    ]
    assert_twins(
        lambda *z: pyramid_statistics(z, turns, 5)[output],
        lambda *z: plain_pyramid_statistics(z, turns, 5)[output],
        *levels,
    )


def test_shapes_that_would_overrun_an_array_are_refused():
    level = noise(1, 1, 6, 4, 4, dtype=torch.complex64)
    for levels, width in ([level, level[:, :, :4]], 3), ([level[:, :, :5]], 3), ([level], 4):
        with pytest.raises(ValueError, match=r"do not fit|odd"):
            pyramid_statistics(levels, 0, width)
