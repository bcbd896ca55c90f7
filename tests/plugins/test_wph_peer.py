"""Phase harmonic covariances equal those of the package pywph, which uses bump wavelets."""

from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
import pywph
import torch

import statreg
from support import photograph

J, L = 3, 4


@pytest.mark.parametrize("size", [(48, 48), (40, 56)])
def test_normalized_covariances_equal_pywphs(size, monkeypatch):

    monkeypatch.setattr("multiprocessing.Pool", ThreadPool)  # It would fork.
    x = photograph(1, *size, dtype=torch.float64)
    family = statreg.family("wph.covariance", J=J, L=L, wavelet="bump")
    ours = {
        tuple(label[key] for key in label if "colour" not in key and key != "always_zero"): value
        for label, value in zip(
            family.labels((1, *size)), (family.compute(x) / family.scale(x))[0], strict=True
        )
    }
    # Its directions count from the columns' axis, and ours from one step further.
    moments = [
        [j, t + 1, k, j2, t2 + 1, k2, n, alpha, 0]
        for k, k2 in family.harmonics
        for j, j2 in zip(*np.triu_indices(J), strict=True)
        for t, t2 in np.ndindex(L, L)
        for n, alpha in [(0, 0), (1, 0), (2, 3)]
    ]
    operator = pywph.WPHOp(*size, J, L, cplx=True, precision="double")
    operator.load_model([], extra_wph_moments=moments)
    theirs = operator(x[0, 0].numpy(), norm="auto")
    assert len(theirs) == len(moments)
    for moment, value in zip(operator.wph_moments_indices.tolist(), theirs, strict=True):
        j, t, k, j2, t2, k2, n, alpha, _ = moment
        angle = (t2 - alpha) * np.pi / L
        shift = np.rint(bool(n) * 2**n * np.array([np.sin(angle), np.cos(angle)]))
        real, imag = (
            ours.get((k, j, j2, t - 1, t2 - 1, part, k2, *shift), 0) for part in ("real", "imag")
        )
        assert complex(real, imag) == pytest.approx(complex(value), abs=1e-6), moment
