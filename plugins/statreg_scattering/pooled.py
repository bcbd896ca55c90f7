"""Means of products of a level's maps in windows.

Each function gives (batch, windows, 2, L, first, second): the real and the imaginary part, for
each of the level's wavelets.
"""

from functools import lru_cache

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg import Windows
from statreg.kernels import ShiftedProducts
from statreg.transforms import constant_like

Places = NDArray[np.int64]


def pooled_gram(maps: Tensor, windows: Windows, reach: float) -> Tensor:
    """⟨a · conj(b)⟩ of complex (batch, channels, L, height, width) maps."""
    products, places = _gram_entries(maps.shape[2], maps.shape[1])
    values, _ = windows.products(_as_channels(maps), products, reach)
    real_real, real_imag, imag_real, imag_imag = values[..., constant_like(places, values)].unbind(
        2
    )
    return torch.stack([real_real + imag_imag, imag_real - real_imag], dim=2)


def pooled_covariances(maps: Tensor, moduli: Tensor, windows: Windows, reach: float) -> Tensor:
    """Of such maps with real (batch, channels, height, width) ones."""
    shape = 2, maps.shape[2], maps.shape[1], moduli.shape[1]
    channels = torch.cat([_as_channels(maps), moduli], dim=1)
    return windows.products(channels, _cross_entries(shape), reach)[0].unflatten(2, shape)


def _as_channels(maps: Tensor) -> Tensor:
    """(batch, 2 · L · channels, height, width)"""
    return torch.view_as_real(maps).permute(0, 5, 2, 1, 3, 4).flatten(1, 3)


@lru_cache(maxsize=32)
def _gram_entries(orientations: int, channels: int) -> tuple[ShiftedProducts, Places]:
    """Each distinct product once, and (4, L, channels, channels) numbers of those."""
    own = np.arange(2 * orientations * channels).reshape(2, orientations, channels)
    pairs = np.stack(np.broadcast_arrays(own[:, None, :, :, None], own[None, :, :, None]), axis=-1)
    distinct, places = np.unique(np.sort(pairs.reshape(-1, 2)), axis=0, return_inverse=True)
    products = ShiftedProducts(distinct[:, 0], distinct[:, 1], [(0, 0)], centred=False)
    return products, places.reshape(4, orientations, channels, channels)


@lru_cache(maxsize=32)
def _cross_entries(shape: tuple[int, int, int, int]) -> ShiftedProducts:
    parts = shape[0] * shape[1] * shape[2]
    first, second = np.indices((parts, shape[3])).reshape(2, -1)
    return ShiftedProducts(first, parts + second, [(0, 0)])
