"""Wavelet phase harmonics (section 2.2): covariances of [z]^k = |z| · exp(ik·phase(z))."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field, NonNegativeInt
from torch import Tensor

from statreg import Representation, Windows
from statreg.kernels import ShiftedProducts, modulus
from statreg.transforms import constant_like
from statreg_alpha.model import Columns, WaveletFamily, combinations, reach_of, shifts_of, take
from statreg_alpha.wavelets import Maps, WaveletTransform

Pairs = Annotated[tuple[tuple[NonNegativeInt, NonNegativeInt], ...], Field(min_length=1)]

_PARTS = np.array(["real", "imag"])


@dataclass(frozen=True)
class PhaseHarmonics(Representation):
    """[x ⋆ ψ]^k as real channels: (batch, colours, J, components, L, height, width)."""

    transform: WaveletTransform
    orders: tuple[int, ...]

    @property
    def source(self) -> WaveletTransform:
        return self.transform

    @property
    def components(self) -> list[tuple[int, int]]:
        """(k, 0) for a real part and (k, 1) for an imaginary one, which k = 0 lacks."""
        return [(k, part) for k in self.orders for part in ((0, 1) if k else (0,))]

    def compute(self, coefficients: Maps) -> Maps:
        z = coefficients.values
        size = modulus(z)
        divisor = torch.where(size > 0, size, 1)
        real, imag = (part.contiguous() for part in torch.view_as_real(z).unbind(-1))
        cosine, sine = real / divisor, imag / divisor
        parts = {0: [size], 1: [real, imag]}
        for k in range(2, max(self.orders) + 1):
            real, imag = real * cosine - imag * sine, real * sine + imag * cosine
            parts[k] = [real, imag]
        values = torch.stack([parts[k][part] for k, part in self.components], dim=3)
        return replace(coefficients, values=values)


@dataclass(frozen=True)
class _HarmonicFamily(WaveletFamily):
    harmonics: Pairs = ((0, 0), (0, 1), (1, 1), (1, 2))

    @property
    def representation(self) -> PhaseHarmonics:
        orders = sorted({k for pair in self.harmonics for k in pair})
        return PhaseHarmonics(self.transform, tuple(orders))

    def channel(self, entries: Columns, end: str, part: int) -> NDArray[np.int64]:
        """The channel of that part of each entry's first ("") or second ("2") harmonic, or −1."""
        components = self.representation.components
        places = np.full((components[-1][0] + 1, 2), -1)
        places[tuple(np.transpose(components))] = np.arange(len(components))
        component = places[entries["k" + end], part]
        level = entries["colour" + end] * self.J + entries["level" + end]
        number = (level * len(components) + component) * self.L + entries["orientation" + end]
        return np.where(component < 0, -1, number)

    def deviation(self, maps: Maps, entries: Columns, end: str) -> Tensor:
        """The deviation of each entry's first or second complex harmonic."""
        variances = torch.nn.functional.pad(maps.deviations.square(), (0, 1))  # −1 reads a zero
        real, imag = (variances[:, self.channel(entries, end, part)] for part in (0, 1))
        return (real + imag).sqrt()


class HarmonicMean(_HarmonicFamily):
    """The mean of every phase harmonic."""

    name = "wph.mean"

    def entries(self, colours: int) -> Columns:
        components = np.array(self.representation.components)
        entries = combinations(colour=colours, level=self.J, k=len(components), orientation=self.L)
        k, part = components[entries["k"]].T
        vanishes = (k == 1) & (self.boundary == "periodic")
        return {**entries, "k": k, "part": _PARTS[part], "always_zero": vanishes}

    def reduce(self, maps: Maps) -> Tensor:
        return self.window_means(maps)

    def reduce_pooled(self, maps: Maps, windows: Windows) -> Tensor:
        return self.pooled_means(maps, windows)

    def reduce_scale(self, maps: Maps) -> Tensor:
        return self.deviation(maps, self.columns(maps.values.shape[1]), "")


class HarmonicCovariance(_HarmonicFamily):
    """Covariances of harmonic k at one scale with harmonic k2 at the same or a coarser one."""

    name = "wph.covariance"

    def entries(self, colours: int) -> Columns:
        orders = np.array(list(dict.fromkeys(self.harmonics)))
        pairs = combinations(
            k=len(orders),
            colour=colours,
            colour2=colours,
            level=self.J,
            level2=self.J,
            orientation=self.L,
            orientation2=self.L,
            part=2,
        )
        pairs["k"], pairs["k2"] = orders[pairs["k"]].T
        exists = (pairs["part"] == 0) | (pairs["k"] + pairs["k2"] > 0)
        pairs = take(pairs, exists & (pairs["level"] <= pairs["level2"]))
        entries = self.with_shifts(pairs, pairs["colour"] == pairs["colour2"])
        itself = self.channel(entries, "", 0) == self.channel(entries, "2", 0)
        vanishes = itself & (entries["part"] == 1) & ~shifts_of(entries).any(axis=1)
        return {**entries, "part": _PARTS[entries["part"]], "always_zero": vanishes}

    def reduce(self, maps: Maps) -> Tensor:
        products, terms, signs, _ = _products(self, maps.values.shape[1])
        values = products(maps.channels)
        return (values[:, constant_like(terms, values)] * constant_like(signs, values)).sum(1)

    def reduce_pooled(self, maps: Maps, windows: Windows) -> Tensor:
        products, terms, signs, reach = _products(self, maps.values.shape[1])
        values, _ = windows.products(maps.channels, products, reach)
        return (values[:, :, constant_like(terms, values)] * constant_like(signs, values)).sum(2)

    def reduce_scale(self, maps: Maps) -> Tensor:
        entries = self.columns(maps.values.shape[1])
        return self.deviation(maps, entries, "") * self.deviation(maps, entries, "2")


@lru_cache(maxsize=16)
def _products(
    family: HarmonicCovariance, colours: int
) -> tuple[ShiftedProducts, NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
    """The real products needed, the (2, entries) numbers and signs of those, and their reach.

    (a + ib)(c + id)* = (ac + bd) + i(bc − ad), where b or d is absent for k = 0.
    """
    entries = family.columns(colours)
    a, b, c, d = (family.channel(entries, end, part) for end in ("", "2") for part in (0, 1))
    imag = entries["part"] == "imag"
    first, second = np.where(imag, [b, a], [a, b]), np.stack([c, d])
    present = (first >= 0) & (second >= 0)
    signs = np.where(imag, [[1], [-1]], 1) * present
    owner = np.nonzero(present)[1]
    products = ShiftedProducts(
        first[present],
        second[present],
        shifts_of(entries)[owner],
        margins=family.margins(entries["level2"][owner]),
    )
    reach = reach_of(entries["level2"], shifts_of(entries))[owner]
    return products, (np.cumsum(present).reshape(present.shape) - 1) * present, signs, reach
