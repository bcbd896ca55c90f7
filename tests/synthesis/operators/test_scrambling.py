"""`spectral_noise`, against NumPy's Fourier transform."""

import numpy as np
import pytest

import statreg
from support import photograph, relative_error


def covariance(image):
    return np.atleast_2d(np.cov(image[0].flatten(1).double().numpy()))


@pytest.mark.parametrize("shape", [(1, 64, 64), (3, 48, 64), (3, 37, 45), (1, 33, 64)])
def test_the_spectrum_mean_and_covariance_stay_and_the_picture_does_not(shape, caplog):
    x = photograph(*shape)
    y = statreg.synthesize(x, "spectral_noise").image
    own, due = (abs(np.fft.fft2((z - z.mean((2, 3), True)).double().numpy())) for z in (y, x))
    assert np.linalg.norm(own - due) < 1e-5 * np.linalg.norm(due)
    assert relative_error(y.mean((2, 3)), x.mean((2, 3))) < 1e-6
    assert relative_error(covariance(y), covariance(x)) < 1e-5
    assert (y - x).std() > x[0, 0].std() / 2
    assert not caplog.text


def test_steps_do_not_spoil_it():
    x = photograph(1, 64, 64)
    y, stepped = (statreg.synthesize(x, "spectral_noise", steps=n).image for n in (0, 5))
    assert relative_error(stepped, y) < 1e-5


def test_another_size_keeps_the_covariance_and_says_that_the_spectrum_is_rough(caplog):
    x = photograph(3, 48, 48)
    y = statreg.synthesize(x, "spectral_noise", size=(40, 70)).image
    assert y.shape == (1, 3, 40, 70)
    assert relative_error(covariance(y), covariance(x)) < 1e-3
    assert "only roughly" in caplog.text


def test_saved_statistics_are_refused():
    saved = statreg.analyze(photograph(1, 64, 64), "spectral_noise")
    with pytest.raises(statreg.InputError, match="scramble_phase cannot run"):
        statreg.synthesize(saved)
