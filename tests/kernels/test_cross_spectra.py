import pytest
import torch

from statreg.kernels.cross import cross_spectra, plain_cross_spectra
from support import assert_twins, noise, relative_error


@pytest.mark.parametrize("frequencies", [5, 256, 1301])
def test_it_sums_the_cross_spectra_under_each_gain(frequencies):
    first, second = (noise(2, n, frequencies, dtype=torch.complex64, seed=n) for n in (3, 5))
    gains, cross = noise(2, 4, frequencies), first[:, :, None] * second[:, None].conj()
    expected = torch.einsum("pfk,nabkp->npfab", gains, torch.view_as_real(cross))
    assert relative_error(cross_spectra(first, second, gains), expected) < 1e-5
    assert_twins(
        lambda *spectra: cross_spectra(*spectra, gains),
        lambda *spectra: plain_cross_spectra(*spectra, gains.double()),
        *(first, second),
    )
    with pytest.raises(ValueError, match="do not fit"):
        cross_spectra(first, second[:1], gains)
