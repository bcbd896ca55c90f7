import pytest
import torch

from statreg.kernels import low_frequencies
from statreg.transforms import crop_spectrum
from support import assert_twins, noise


@pytest.mark.parametrize("half", [False, True])
@pytest.mark.parametrize("coarse", [(16, 22), (17, 23), (33, 24), (2, 46), (1, 1)])
def test_kernel_equals_the_twin(coarse, half):
    grids = {"fine": (33, 46), "coarse": coarse, "half": half}
    assert_twins(
        lambda z: low_frequencies(z, **grids),
        lambda z: crop_spectrum(z, **grids),
        noise(2, 3, 33, 24 if half else 46, dtype=torch.complex64),
    )
