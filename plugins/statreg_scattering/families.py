"""The four families. With λ = (level, orientation), Uλ = |x ⋆ ψλ| and Pλ = ⟨Uλ²⟩."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Any, ClassVar

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field
from torch import Tensor

from statreg import InputError, Labels, Shape, SharedFamily, Windows
from statreg.kernels import cross_spectra, filter_bank
from statreg.transforms import cached_constant, crop_spectrum
from statreg_scattering.pooled import pooled_covariances, pooled_gram
from statreg_scattering.transform import Layers, Scattering

Columns = dict[str, NDArray[Any]]

_FLOOR = 1e-3  # of a channel's deviation. The spectra of physical fields are steep.
_CONSTANT = 1e-10  # of the channels' mean variance: a channel below it has no unit of its own
_MOST_ENTRIES = 10_000_000
_PARTS = np.array(["real", "imag"])
_ORDER = "colour", "level", "orientation", "turn", "part", "always_zero"


@dataclass(frozen=True)
class _ScatteringFamily(SharedFamily):
    """Each computes a block of values for each level, from which its entries are picked."""

    traits = frozenset({"offset_invariant", "shift_invariant"})
    factors: ClassVar[int] = 2
    """How many roots of a power make an entry's scale."""
    averages_in_scales: ClassVar[bool] = False
    """Whether each rotation is divided by its own scale before they are averaged."""

    J: Annotated[int, Field(ge=1, le=10)] = 5
    L: Annotated[int, Field(ge=2, le=16)] = 4
    isotropic: bool = False
    """Average over a common rotation of an entry's wavelets."""

    @abstractmethod
    def block(self, layers: Layers, level: int) -> Tensor:
        """(batch, ...): all values whose coarsest wavelet has this level."""

    @abstractmethod
    def pooled_block(self, layers: Layers, level: int, windows: Windows) -> Tensor:
        """(batch, windows, ...)"""

    @abstractmethod
    def attributes(self, colours: int, level: int) -> tuple[Columns, NDArray[np.bool_]]:
        """Of each value of a block, and whether it is an entry."""

    @property
    def representation(self) -> Scattering:
        return Scattering(self.J, self.L)

    def count(self, shape: Shape) -> int:
        return len(self.labels(shape))

    def labels(self, shape: Shape) -> Labels:
        return _layout(self, shape[-3])[0]

    def reduce(self, layers: Layers) -> Tensor:
        blocks = [self.block(layers, level).flatten(1) for level in range(self.J)]
        return self._picked(torch.cat(blocks, dim=1), layers)

    def reduce_pooled(self, layers: Layers, windows: Windows) -> Tensor:
        blocks = [self.pooled_block(layers, level, windows).flatten(2) for level in range(self.J)]
        return self._picked(torch.cat(blocks, dim=2), layers)

    def reduce_scale(self, layers: Layers) -> Tensor:
        """√(P₁P₂), or √P. Under `isotropic` the powers are means over the orientations."""
        return self._powers(layers).mean(2).sqrt().prod(1)

    def _powers(self, layers: Layers) -> Tensor:
        """(batch, factors, rotations, entries)"""
        own = layers.image.square().mean((2, 3))
        variances = own.where(own > _CONSTANT * (mean := own.mean(1, keepdim=True)), mean)
        floors = (_FLOOR**2 * variances).clamp(min=torch.finfo(own.dtype).tiny)
        powers = layers.moduli.square().mean((2, 3)).unflatten(1, (self.J, -1, self.L))
        powers = powers.maximum(floors[:, None, :, None]).flatten(1)
        return powers[:, _bands(self, layers.image.shape[1], like=powers)]

    def _picked(self, values: Tensor, layers: Layers) -> Tensor:
        """(batch, ..., values of the blocks) → (batch, ..., entries)"""
        rotations = values[..., _places(self, layers.image.shape[1], like=values)]
        if not (self.isotropic and self.averages_in_scales):
            return rotations.mean(-2)
        powers = self._powers(layers)
        first, second = (powers.mean(2, keepdim=True) / powers).sqrt().unbind(1)
        return (rotations.movedim(0, -3) * first * second).mean(-2).movedim(-2, 0)

    def _gains(self, layers: Layers, level: int, power: int) -> Tensor:
        return self.representation.gains(layers.size, level, power, layers.image)

    def _channels(self, colours: int, level: int, end: str) -> dict[str, int]:
        """The axes of U up to a level, as the first ("") or the second ("2") of a product."""
        return {f"level{end}": level + 1, f"colour{end}": colours, f"orientation{end}": self.L}

    def _moduli(self, layers: Layers, level: int) -> Tensor:
        return layers.moduli[:, : layers.modulus_spectra[level].shape[1]]


class Power(_ScatteringFamily):
    """Pλ, the power of each band; and between channels, the band's cross power."""

    name = "scattering.power"

    def block(self, layers: Layers, level: int) -> Tensor:
        spectra = layers.image_spectra[level]
        return cross_spectra(spectra, spectra, self._gains(layers, level, 2))

    def pooled_block(self, layers: Layers, level: int, windows: Windows) -> Tensor:
        return pooled_gram(layers.bands[:, :, level], windows, _reach(level))

    def attributes(self, colours: int, level: int) -> tuple[Columns, NDArray[np.bool_]]:
        own = _combinations(part=2, orientation=self.L, colour=colours, colour2=colours)
        return {**own, "level": level + 0 * own["part"]}, own["colour"] + own["part"] <= own[
            "colour2"
        ]

    def anchor_mask(self, shape: Shape) -> NDArray[np.bool_]:
        columns = self.labels(shape).columns
        return columns["colour"] == columns["colour2"]


class Modulus(_ScatteringFamily):
    """⟨Uλ⟩, which is low against √Pλ where a band is sparse."""

    name = "scattering.modulus"
    factors = 1

    def block(self, layers: Layers, level: int) -> Tensor:
        return layers.modulus_spectra[-1][:, :, 0].real.chunk(self.J, dim=1)[level]

    def pooled_block(self, layers: Layers, level: int, windows: Windows) -> Tensor:
        return windows.mean(layers.moduli.chunk(self.J, dim=1)[level], _reach(level))

    def attributes(self, colours: int, level: int) -> tuple[Columns, NDArray[np.bool_]]:
        own = _combinations(colour=colours, orientation=self.L)
        return {**own, "level": level + 0 * own["colour"]}, own["colour"] >= 0

    def anchor_mask(self, shape: Shape) -> NDArray[np.bool_]:
        return np.ones(self.count(shape), bool)


class Phase(_ScatteringFamily):
    """⟨x · conj(U₁ ⋆ ψ₂)⟩: how a band's modulus goes with the field itself, as at bright peaks."""

    name = "scattering.phase"
    averages_in_scales = True

    def block(self, layers: Layers, level: int) -> Tensor:
        spectra = layers.image_spectra[level], layers.modulus_spectra[level]
        return cross_spectra(*spectra, self._gains(layers, level, 1))

    def pooled_block(self, layers: Layers, level: int, windows: Windows) -> Tensor:
        """As the covariance of x ⋆ ψ₂ with U₁, which is the same over the whole image."""
        maps = layers.bands[:, :, level], self._moduli(layers, level)
        return pooled_covariances(*maps, windows, _reach(level))

    def attributes(self, colours: int, level: int) -> tuple[Columns, NDArray[np.bool_]]:
        first = self._channels(colours, level, "")
        own = _combinations(part=2, orientation2=self.L, colour2=colours, **first)
        return {**own, "level2": level + 0 * own["part"]}, own["part"] >= 0


class Covariance(_ScatteringFamily):
    """⟨(U₁ ⋆ ψ₃) · conj(U₂ ⋆ ψ₃)⟩: how the moduli of two bands vary together, at a coarser one."""

    name = "scattering.covariance"
    averages_in_scales = True

    def block(self, layers: Layers, level: int) -> Tensor:
        spectra = layers.modulus_spectra[level]
        return cross_spectra(spectra, spectra, self._gains(layers, level, 2))

    def pooled_block(self, layers: Layers, level: int, windows: Windows) -> Tensor:
        filters = self.representation.filters(layers.size, level, layers.image)
        spectra = torch.fft.fft2(self._moduli(layers, level), norm="forward")
        spectra = crop_spectrum(spectra, layers.size, (filters.shape[1], filters.shape[2]))
        return pooled_gram(filter_bank(spectra, filters), windows, 2 * _reach(level))

    def attributes(self, colours: int, level: int) -> tuple[Columns, NDArray[np.bool_]]:
        first, second = (self._channels(colours, level, end) for end in ("", "2"))
        own = _combinations(part=2, orientation3=self.L, **first, **second)
        itself = np.all([own[key] == own[f"{key}2"] for key in first], axis=0)
        more = {"level3": level + 0 * own["part"], "always_zero": itself & (own["part"] == 1)}
        return own | more, own["level"] <= own["level2"]


def _reach(level: int) -> int:
    """2.5 deviations of a wavelet, in pixels."""
    return 2 * 2**level


def _combinations(**sizes: int) -> Columns:
    """Every one, with the last attribute fastest."""
    if (count := math.prod(sizes.values())) > _MOST_ENTRIES:
        raise InputError(
            f"one level of this family would have {count:,} values, which is over the limit of "
            f"{_MOST_ENTRIES:,}. Lower J or L, or keep fewer channels."
        )
    return dict(zip(sizes, np.indices(tuple(sizes.values())).reshape(len(sizes), -1), strict=True))


@lru_cache(maxsize=32)
def _layout(
    family: _ScatteringFamily, colours: int
) -> tuple[Labels, NDArray[np.int64], NDArray[np.int64]]:
    """The labels; the entries' (rotations, entries) places among the blocks' values; and the
    (factors, rotations, entries) places of the powers that make their scales.
    """
    blocks = [family.attributes(colours, level) for level in range(family.J)]
    own = {key: np.concatenate([block[key] for block, _ in blocks]) for key in blocks[0][0]}
    kept = np.concatenate([flags for _, flags in blocks])
    if family.isotropic:  # Half a turn conjugates a value, so the mean is real.
        kept &= own.pop("part", 0) == 0
        own.pop("always_zero", None)
    places, own = np.flatnonzero(kept), {key: column[kept] for key, column in own.items()}

    def band(end: str) -> NDArray[np.int64]:
        level, colour, orientation = (
            own.get(key + end, own[key]) for key in ("level", "colour", "orientation")
        )
        return (level * colours + colour) * family.L + orientation

    bands, rotations = np.stack([band(end) for end in ("", "2")[: family.factors]]), 1
    if family.isotropic:
        for end in (end for end in "23" if f"orientation{end}" in own):
            own[f"turn{end}"] = (own.pop(f"orientation{end}") - own["orientation"]) % family.L
        rotations = family.L
    names = [n for kind in _ORDER for n in sorted(own) if n.rstrip("23") == kind]
    names = [name for name in names if not (family.isotropic and name == "orientation")]
    order = np.lexsort([own[n] for n in reversed([*names, "orientation"])]).reshape(-1, rotations).T
    own |= {"part": _PARTS[own["part"]]} if "part" in own else {}
    return Labels(**{name: own[name][order[0]] for name in names}), places[order], bands[:, order]


@cached_constant
def _places(family: _ScatteringFamily, colours: int) -> NDArray[np.int64]:
    return _layout(family, colours)[1]


@cached_constant
def _bands(family: _ScatteringFamily, colours: int) -> NDArray[np.int64]:
    return _layout(family, colours)[2]
