"""The Gram matrix in windows. Each tier's channels are formed as pixels, on the tier's grid."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg import Representation, Windows
from statreg.kernels import ShiftedProducts, filter_bank, half_spectra, modulus
from statreg.transforms import Grid, cached_constant, crop_spectrum
from statreg_gram.colour import OpponentColours
from statreg_gram.matrix import canvas_spectrum, joined, matrix_places, real_channels
from statreg_gram.pairs import places
from statreg_gram.pyramid import Pyramid, Tier, coverage, responses, tiers, transfers

Places = NDArray[np.int64]

_REACH = 4  # samples of a level, beyond which its filters have little weight


@dataclass(frozen=True)
class PooledBlocks(Representation):
    """{family: (batch, windows, count)}"""

    pyramid: Pyramid
    windows: Windows

    @property
    def source(self) -> OpponentColours:
        return OpponentColours()

    def compute(self, image: Tensor) -> dict[str, Tensor]:
        _, colours, height, width = image.shape
        key = self.pyramid, (height, width), colours
        plan, wraps = tiers(*key), self.pyramid.boundary == "wrap"
        tiered = (_wrapped if wraps else _zero_padded)(canvas_spectrum(image, plan[0]), plan)
        found = []
        for channels, (entries, reach) in zip(tiered, _entries(*key)[0], strict=True):
            products, _ = self.windows.products(channels, entries, reach)
            found.append(products if wraps else products.unflatten(0, (-1, 4)).sum(1))
        ordered = torch.cat(found, dim=2).index_select(2, _order(*key, like=image))
        families = places(self.pyramid, colours)
        parts = ordered.split([len(own) for own in families.values()], dim=2)
        return dict(zip(families, parts, strict=True))


def _wrapped(spectrum: Tensor, plan: Sequence[Tier]) -> Iterator[Tensor]:
    """Each tier's columns."""
    magnitudes = None
    for finer, tier in zip([plan[0], *plan], plan, strict=False):
        spectrum = crop_spectrum(spectrum, finer.grid, tier.grid)
        own = modulus(filter_bank(spectrum, responses(tier, like=spectrum))).flatten(1, 2)
        linear = spectrum[:, :, None, :, : tier.grid[1] // 2 + 1] * transfers(tier, like=spectrum)
        magnitudes = joined(magnitudes, finer, half_spectra(own), tier)
        spectra = torch.cat([linear.flatten(1, 2), magnitudes[:, : -own.shape[1]]], dim=1)
        yield torch.cat([torch.fft.irfft2(spectra, tier.grid, norm="forward"), own], dim=1)


def _zero_padded(spectrum: Tensor, plan: Sequence[Tier]) -> Iterator[Tensor]:
    """Each tier's columns, cut off at the image's edge, and then its rows, uncut.

    The canvas's four quarters come as four images. Beyond the first lies only what a cut-off
    channel gains in ripples on a coarser grid.
    """
    inside = None
    for finer, tier in zip([plan[0], *plan], plan, strict=False):
        spectrum = crop_spectrum(spectrum, finer.grid, tier.grid)
        own = real_channels(spectrum, tier)
        inside = joined(inside, finer, half_spectra(own * coverage(tier, like=own)), tier)
        both = torch.cat([torch.fft.irfft2(inside, tier.grid, norm="forward"), own], dim=1)
        quarters = both.unflatten(3, (2, -1)).unflatten(2, (2, -1))
        yield quarters.permute(0, 2, 4, 1, 3, 5).flatten(0, 2)


@lru_cache(maxsize=8)
def _entries(
    pyramid: Pyramid, size: Grid, colours: int
) -> tuple[list[tuple[ShiftedProducts, Places]], Places]:
    """Each tier's products with their reach, and the order that sorts them all into families."""
    in_families = np.concatenate(list(places(pyramid, colours).values()))
    needed, order = np.unique(matrix_places(pyramid, size, colours).flat[in_families], False, True)
    levels, parts = np.tile([channel.level for channel in pyramid.channels], colours), []
    for tier in tiers(pyramid, size, colours):
        cells = len(tier.rows) * len(tier.columns)
        row, second = np.divmod(needed[needed < cells], len(tier.columns))
        first, needed = tier.rows[row], needed[needed >= cells] - cells
        level = np.maximum(levels[tier.columns[first]], levels[tier.columns[second]])
        first = first + len(tier.rows) * (pyramid.boundary == "zero")
        products = ShiftedProducts(first, second, [(0, 0)], centred=False)
        parts.append((products, _REACH * 2**level))
    return parts, order


@cached_constant
def _order(pyramid: Pyramid, size: Grid, colours: int) -> Places:
    return _entries(pyramid, size, colours)[1]
