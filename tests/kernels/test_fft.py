import numpy as np
import pytest
import torch

from statreg.kernels.fft import transform
from support import noise, relative_error


@pytest.mark.parametrize("inverse", [False, True])
@pytest.mark.parametrize(
    "size",
    [
        *[(1, 1), (2, 2), (4, 2), (8, 8), (16, 32), (64, 8), (256, 128), (16, 2048)],
        *[(24, 32), (9, 10), (25, 27), (45, 50), (200, 360), (32, 7), (28, 30)],
    ],
)
def test_transform_equals_numpys_in_and_out_of_place(size, inverse):
    images = noise(3, *size, dtype=torch.complex64).numpy()
    exact = images.astype(np.complex128)
    expected = np.fft.ifft2(exact, norm="forward") if inverse else np.fft.fft2(exact)
    for out in (np.empty_like(images), images):
        transform(out, images, inverse=inverse)
        assert relative_error(out, expected) < 1e-6
