"""Scattering covariances against their authors' values, and against their formulas in NumPy."""

from functools import cache

import numpy as np
import pytest
import torch

import statreg
from statreg.transforms import morlet
from support import noise, photograph, relative_error

NAMES = ["power", "modulus", "phase", "covariance"]
J, L = 4, 3


def family(name, **params):
    return statreg.family(f"scattering.{name}", **params)


@pytest.mark.parametrize(
    ("name", "key", "tolerance"),
    [
        *(("power", "P00", 1e-12), ("modulus", "S1", 1e-12)),
        *(("phase", "C01", 1e-4), ("phase", "C01_iso", 1e-4)),
        *(("covariance", "C11", 1e-7), ("covariance", "C11_iso", 1e-7)),
    ],
)
def test_values_are_the_authors(name, key, tolerance, data):
    """Theirs of the second order are divided by their scales, and cut to the wavelets' supports."""
    x = statreg.load_image(data / "fields" / "lss.npy").double()
    own, table = (
        family(name, isotropic="iso" in key),
        np.load(data / "reference/scattering_lss.npz"),
    )
    columns = own.labels(x.shape[1:]).columns
    places = tuple(columns[k] for k in columns if k.startswith(("level", "orientation", "turn")))
    theirs = table[key][places]
    theirs = np.where(columns.get("part") == "imag", theirs.imag, theirs.real)
    ours = own.compute(x) / (own.scale(x) if key[0] == "C" else 1)
    assert len(set(zip(*places, strict=True))) == np.isfinite(table[key]).sum()
    np.testing.assert_allclose(ours[0], theirs, rtol=0, atol=tolerance)


class Literal:
    """The formulas, with one convolution at a time, and means that weigh pixels."""

    def __init__(self, x, weights=None):
        self.x, self.weights = x[0].numpy(), weights
        self.band, self.second = cache(self.band), cache(self.second)

    def filtered(self, plane, j, orientation):
        wavelet = morlet(plane.shape, j, (L / 2 - 1 - orientation) * np.pi / L, L)
        return np.fft.ifft2(np.fft.fft2(plane) * wavelet)

    def band(self, colour, j, orientation):
        return self.filtered(self.x[colour], j, orientation)

    def second(self, first, j, orientation):
        return self.filtered(np.abs(self.band(*first)), j, orientation)

    def mean(self, values):
        return np.average(values, weights=self.weights)

    def value_and_scale(self, name, label):
        one, two, three = (
            tuple(label.get(k + end, label[k]) for k in ("colour", "level", "orientation"))
            for end in ("", "2", "3")
        )
        scale = np.sqrt(np.prod([np.mean(np.abs(self.band(*own)) ** 2) for own in (one, two)]))
        if name == "modulus":
            return self.mean(np.abs(self.band(*one))), np.sqrt(scale)
        if name == "power":
            return self.mean(self.band(*one) * self.band(*two).conj()), scale
        if name == "covariance":
            first, second = (self.second(own, *three[1:]) for own in (one, two))
            return self.mean(first * second.conj()), scale
        if self.weights is None:
            return self.mean(self.x[two[0]] * self.second(one, *two[1:]).conj()), scale
        u, w = np.abs(self.band(*one)), self.band(*two)
        return self.mean(u * w) - self.mean(u) * self.mean(w), scale

    def entries(self, name, labels):
        rows = [(*self.value_and_scale(name, one), one.get("part") == "imag") for one in labels]
        values, scales, imag = np.array(rows).T
        return np.where(imag, values.imag, values.real), scales.real


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("shape", [(1, 45, 51), (2, 37, 40)])
def test_values_and_scales_follow_the_formulas_on_odd_sizes(name, shape):
    x, own = photograph(3, *shape[1:], dtype=torch.float64)[:, : shape[0]], family(name, J=J, L=L)
    values, scales = Literal(x).entries(name, own.labels(shape))
    np.testing.assert_allclose(own.scale(x)[0], scales, rtol=1e-9)
    np.testing.assert_allclose(
        own.compute(x)[0].numpy() / scales, values / scales, rtol=0, atol=1e-7
    )
    np.testing.assert_allclose(own.compute(x.float())[0].numpy() / scales, values / scales, 0, 1e-5)


@pytest.mark.parametrize("name", NAMES)
def test_windows_weigh_the_pixels_of_the_same_formulas(name):
    """On the two finest levels, whose grid is the image's."""
    x, own = photograph(3, 21, 26, dtype=torch.float64)[:, :2], family(name, J=2, L=L)
    weights = noise(21, 26, dtype=torch.float64).exp()
    values, scales = Literal(x, weights.numpy()).entries(name, own.labels((2, 21, 26)))
    pooled = statreg.pooled(own, weights[None]).compute(x)[0].numpy()
    np.testing.assert_allclose(pooled / scales, values / scales, rtol=0, atol=1e-7)


@pytest.mark.parametrize("name", NAMES)
def test_isotropic_values_do_not_change_with_a_quarter_turn(name):
    x = photograph(3, 33, 33, dtype=torch.float64)[:, :2]
    x = x + x.roll(1, 2) + x.roll(2, 2)
    turned, plain, isotropic = (
        x.rot90(1, (2, 3)),
        family(name, J=3),
        family(name, J=3, isotropic=True),
    )
    assert relative_error(isotropic.compute(turned), isotropic.compute(x)) < 1e-9
    assert relative_error(plain.compute(turned), plain.compute(x)) > 0.1
    statreg.check_family(isotropic)


def test_a_family_over_the_limit_is_refused():
    with pytest.raises(statreg.InputError, match="over the limit"):
        family("covariance", J=10, L=16).count((64, 32, 32))
