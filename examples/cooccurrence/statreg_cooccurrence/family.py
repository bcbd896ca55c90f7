"""Haralick's co-occurrence matrices, with soft grey levels so that they have a gradient.

Each channel is standardized. A pixel u then belongs to level i by a share mᵢ(u), which falls as a
Gaussian of its distance from that level. The entry of levels i and j at the shift τ is the mean
over u of mᵢ(u)·mⱼ(u + τ).
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field, PositiveInt
from torch import Tensor

import statreg

Array = NDArray[np.floating]

_DIRECTIONS = (0, 1), (1, 1), (1, 0), (1, -1)
_SPAN = 4.0  # deviations, from the lowest level to the highest
_PIXELS = -2, -1


@dataclass(frozen=True)
class Cooccurrence(statreg.Family):
    """How often two grey levels occur a given shift apart, in each channel."""

    name = "glcm.soft"
    traits = frozenset({"shift_invariant", "offset_invariant", "gain_invariant"})

    levels: Annotated[int, Field(ge=2, le=64)] = 8
    distances: Annotated[tuple[PositiveInt, ...], Field(min_length=1)] = (1, 2, 4, 8)

    @property
    def shifts(self) -> list[tuple[int, int]]:
        return [(d * row, d * column) for d in self.distances for row, column in _DIRECTIONS]

    def count(self, shape: statreg.Shape) -> int:
        return shape[0] * len(self.shifts) * self.levels**2

    def labels(self, shape: statreg.Shape) -> statreg.Labels:
        sizes = shape[0], len(self.distances), len(_DIRECTIONS), self.levels, self.levels
        colour, distance, direction, first, second = np.indices(sizes).reshape(5, -1)
        return statreg.Labels(
            colour=colour,
            distance=np.array(self.distances)[distance],
            degrees=45 * direction,
            grey=first,
            grey2=second,
        )

    def compute(self, image: Tensor) -> Tensor:
        shares, _ = self._shares(_standardized(image)[0])
        matrices = [_at(shares, 0, 0) @ _at(shares, *shift).mT for shift in self.shifts]
        values = np.stack(matrices, axis=2) / image[0, 0].numel()
        return torch.from_numpy(values).flatten(1).to(image)

    def grad(self, image: Tensor, cotangent: Tensor) -> Tensor:
        scores, deviation = _standardized(image)
        shares, slopes = self._shares(scores)
        weights = cotangent.cpu().numpy().reshape(*image.shape[:2], -1, self.levels, self.levels)
        by_share = np.zeros_like(_at(shares, 0, 0))
        for number, (row, column) in enumerate(self.shifts):
            # A pixel is the first of one pair, and the second of another.
            by_share += weights[:, :, number] @ _at(shares, row, column)
            by_share += weights[:, :, number].mT @ _at(shares, -row, -column)
        by_score = (by_share.reshape(slopes.shape) * slopes).sum(2) / image[0, 0].numel()
        # Standardizing undoes any change of the mean or of the contrast.
        by_score -= by_score.mean(_PIXELS, keepdims=True)
        by_score -= scores * (by_score * scores).mean(_PIXELS, keepdims=True)
        return torch.from_numpy(by_score / deviation).to(image)

    def _shares(self, scores: Array) -> tuple[Array, Array]:
        """(batch, channels, levels, height, width): mᵢ(u), and its derivative by the score."""
        levels = np.linspace(-_SPAN / 2, _SPAN / 2, self.levels, dtype=scores.dtype)[:, None, None]
        sharpness = (2 * (self.levels - 1) / _SPAN) ** 2  # for a width of half their spacing
        exponents = -sharpness / 2 * (scores[:, :, None] - levels) ** 2
        shares = np.exp(exponents - exponents.max(2, keepdims=True))
        shares /= shares.sum(2, keepdims=True)
        return shares, sharpness * shares * (levels - (shares * levels).sum(2, keepdims=True))


def _standardized(image: Tensor) -> tuple[Array, Array]:
    """Each channel's scores, and its deviation. That of a flat one is taken as 1."""
    pixels = image.detach().cpu().numpy()
    varies = np.ptp(pixels, _PIXELS, keepdims=True) > 0
    deviation = np.where(varies, pixels.std(_PIXELS, keepdims=True), 1)
    return (pixels - pixels.mean(_PIXELS, keepdims=True)) / deviation, deviation


def _at(planes: Array, row: int, column: int) -> Array:
    """(..., pixels): the value at u + τ, wrapped around the edges."""
    return np.roll(planes, (-row, -column), _PIXELS).reshape(*planes.shape[:-2], -1)
