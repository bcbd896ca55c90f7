import numpy as np
import pytest
import torch
from scipy.ndimage import laplace

from statreg.transforms import (
    cached_constant,
    crop_spectrum,
    frequencies,
    pad_spectrum,
    smooth_component,
    steerable,
)
from support import noise, relative_error


@pytest.mark.parametrize("orientations", [2, 3, 4, 8])
def test_the_steerable_filters_tile_the_plane(orientations):
    rows, columns = frequencies((65, 48))
    total = steerable.highpass(rows, columns) ** 2 + steerable.lowpass(rows, columns, 3) ** 2
    for level in range(3):
        for direction in np.arange(2 * orientations) * np.pi / orientations:
            total += (steerable.band(rows, columns, level, direction, orientations) / 2) ** 2
    np.testing.assert_allclose(total, 1, atol=1e-12)


@pytest.mark.parametrize("half", [False, True])
@pytest.mark.parametrize(
    ("fine", "coarse"), [((16, 16), (8, 8)), ((15, 21), (8, 11)), ((6, 16), (6, 8))]
)
def test_cropping_resamples_slow_waves_and_drops_the_rest(fine, coarse, half):
    def wave(grid, down, right):
        rows, columns = (torch.arange(n, dtype=torch.float64) / n for n in grid)
        return torch.cos(2 * torch.pi * (down * rows[:, None] + right * columns) + 0.3)

    forward, inverse = (
        (torch.fft.rfft2, torch.fft.irfft2) if half else (torch.fft.fft2, torch.fft.ifft2)
    )
    image = wave(fine, -2, 3) + wave(fine, 1, (coarse[1] + 1) // 2)
    cropped = crop_spectrum(forward(image, norm="forward"), fine, coarse, half=half)
    assert relative_error(inverse(cropped, s=coarse, norm="forward"), wave(coarse, -2, 3)) < 1e-12


def test_a_constant_is_built_once_for_each_precision():
    calls = []
    ramp = cached_constant(lambda count: calls.append(count) or np.arange(count) / 3)
    single = ramp(4, like=noise(1, dtype=torch.complex64))
    assert single is ramp(4, like=noise(2))
    assert single.dtype == torch.float32
    assert ramp(4, like=noise(1, dtype=torch.float64))[1] == 1 / 3
    assert calls == [4, 4]


def test_a_constant_first_made_in_inference_mode_can_join_a_gradient():
    ramp, x = cached_constant(lambda: np.arange(3.0)), noise(3).requires_grad_()
    with torch.inference_mode():
        ramp(like=x)
    (x * ramp(like=x)).sum().backward()
    assert x.grad.tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("fine", "coarse"), [((12, 10), (6, 5)), ((9, 8), (9, 4)), ((7, 7), (7, 7))]
)
def test_padding_a_spectrum_is_the_adjoint_of_cropping_it(fine, coarse):
    large, small = (noise(2, *size, dtype=torch.complex128) for size in (fine, coarse))
    torch.testing.assert_close(
        (pad_spectrum(small, fine).conj() * large).sum(),
        (small.conj() * crop_spectrum(large, fine, coarse)).sum(),
    )


@pytest.mark.parametrize("size", [(16, 12), (9, 15), (1, 5)])
def test_the_periodic_component_has_the_images_inner_laplacian_and_its_mean(size):
    """That defines it."""
    image = noise(*size, dtype=torch.float64) + torch.arange(size[1])
    periodic = (image - smooth_component(image)).numpy()
    torch.testing.assert_close(
        laplace(periodic, mode="wrap"), laplace(image.numpy(), mode="nearest")
    )
    assert periodic.mean() == pytest.approx(image.mean().item())
