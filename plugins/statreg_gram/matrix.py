"""The Gram matrix of all pyramid channels, with each level on its own grid.

Tier by tier, from fine to coarse, a tier's channels are multiplied with each other and with all
finer ones, whose spectra are cropped to meet them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg import Representation
from statreg.kernels import as_in_a_batch, filter_bank, half_spectra, modulus, spectral_gram
from statreg.transforms import Grid, cached_constant, crop_spectrum
from statreg_gram.colour import OpponentColours
from statreg_gram.pyramid import Pyramid, Tier, coverage, responses, tiers, transfers


@dataclass(frozen=True)
class Needs:
    """The part of the matrix that is asked for, by level."""

    products: frozenset[int]
    """The coarser level of each pair."""
    magnitudes: frozenset[int]

    @classmethod
    def everything(cls, pyramid: Pyramid) -> "Needs":
        levels = frozenset(range(pyramid.levels + 1))
        return cls(levels, levels)

    def __or__(self, other: "Needs") -> "Needs":
        return Needs(self.products | other.products, self.magnitudes | other.magnitudes)


@dataclass(frozen=True)
class PyramidGram(Representation):
    """The mean product of every two channels: (batch, n, n), the channels colour by colour.

    A tier's products or magnitudes are zero if none of them is needed.
    """

    pyramid: Pyramid
    needs: Needs

    @property
    def source(self) -> OpponentColours:
        return OpponentColours()

    def compute(self, image: Tensor) -> Tensor:
        batch, colours, height, width = image.shape
        plan = tiers(self.pyramid, (height, width), colours)
        spectrum = canvas_spectrum(image, plan[0])
        blocks = _wrapped_blocks if self.pyramid.boundary == "wrap" else _zero_padded_blocks
        needed = [tier for tier in plan if min(tier.levels) <= max(self.needs.products)]
        found = [*blocks(spectrum, needed, self.needs)]
        found += [_nothing(spectrum, tier) for tier in plan[len(needed) :]]
        products = torch.cat([block.flatten(1) for block in found], dim=1)
        places = _places(self.pyramid, (height, width), colours, like=image)
        return products.index_select(1, places.flatten()).view(batch, *places.shape)


def canvas_spectrum(image: Tensor, finest: Tier) -> Tensor:
    centred = as_in_a_batch(lambda own: own - own.mean((-2, -1), keepdim=True), image)
    return torch.fft.fft2(centred, s=finest.grid, norm="forward")


def real_channels(spectrum: Tensor, tier: Tier) -> Tensor:
    """All of a tier's own, as pixels, where all are sampled."""
    filtered = filter_bank(spectrum, responses(tier, like=spectrum))
    bands = filtered[:, :, sum(channel.orientation < 0 for channel in tier.sampled) :]
    return torch.cat([filtered.real, bands.imag, modulus(bands)], dim=2).flatten(1, 2)


def _wrapped_blocks(spectrum: Tensor, plan: Sequence[Tier], needs: Needs) -> Iterator[Tensor]:
    """Only the magnitudes are formed as pixels."""
    magnitudes = None
    for finer, tier in zip([plan[0], *plan], plan, strict=False):
        spectrum = crop_spectrum(spectrum, finer.grid, tier.grid)
        if tier.levels & needs.magnitudes:
            own = half_spectra(modulus(filter_bank(spectrum, responses(tier, like=spectrum))))
        else:
            batch, colours, height, width = spectrum.shape
            own = spectrum.new_zeros(batch, colours, len(tier.sampled), height, width // 2 + 1)
        magnitudes = joined(magnitudes, finer, own.flatten(1, 2), tier)
        needed = tier.levels & needs.products
        yield (
            _products(spectrum, magnitudes, tier.rows, tier) if needed else _nothing(spectrum, tier)
        )


def _zero_padded_blocks(spectrum: Tensor, plan: Sequence[Tier], needs: Needs) -> Iterator[Tensor]:
    """The mean is over the image alone, so one factor of each product is cut off at its edge."""
    inside = None
    for finer, tier in zip([plan[0], *plan], plan, strict=False):
        spectrum = crop_spectrum(spectrum, finer.grid, tier.grid)
        channels = real_channels(spectrum, tier)
        inside = joined(inside, finer, half_spectra(channels * coverage(tier, like=channels)), tier)
        if not tier.levels & needs.products:
            block = _nothing(spectrum, tier)
        elif tier is finer:  # Whole pixels are in or out, so cutting both factors changes nothing.
            block = _products(spectrum, inside, tier.rows, tier)
        else:
            both = torch.cat([inside, half_spectra(channels)], dim=1)
            block = _products(spectrum, both, tier.rows + len(tier.rows), tier)
        yield 4 * block[:, :, : len(tier.columns)]


def joined(earlier: Tensor | None, finer: Tier, own: Tensor, tier: Tier) -> Tensor:
    """The spectra of the finer tiers, cropped, and then this tier's own."""
    if earlier is None:
        return own
    return torch.cat([crop_spectrum(earlier, finer.grid, tier.grid, half=True), own], dim=1)


def _products(spectrum: Tensor, sampled: Tensor, rows: NDArray[np.int64], tier: Tier) -> Tensor:
    width = tier.grid[1]
    filters = transfers(tier, like=spectrum)
    return spectral_gram(spectrum[..., : width // 2 + 1], filters, sampled, rows, width)


def _nothing(spectrum: Tensor, tier: Tier) -> Tensor:
    return spectrum.real.new_zeros(len(spectrum), len(tier.rows), len(tier.columns))


def matrix_places(pyramid: Pyramid, size: Grid, colours: int) -> NDArray[np.int64]:
    """(n, n): where each entry of the matrix stands in the tiers' blocks, laid end to end."""
    places = np.zeros((colours * len(pyramid.channels),) * 2, np.int64)
    start = 0
    for tier in tiers(pyramid, size, colours):
        rows, columns = tier.columns[tier.rows], tier.columns
        block = start + np.arange(len(rows) * len(columns)).reshape(len(rows), -1)
        places[np.ix_(rows, columns)], places[np.ix_(columns, rows)] = block, block.T
        start += block.size
    return np.minimum(places, places.T)


_places = cached_constant(matrix_places)
