"""What a synthesis needs to know of its exemplar's pixels, apart from the recipe's statistics."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import torch
from torch import Tensor

from statreg.arrays import Doubles

Range = Literal["exemplar", "none"] | tuple[float, float]


@dataclass(frozen=True, eq=False)
class Pixels:
    """The distribution of colours, in float64 on the CPU."""

    mean: Tensor
    """(channels,)"""
    covariance: Tensor
    """(channels, channels)"""
    quantiles: Tensor
    """(channels, n), evenly spaced in rank from each channel's minimum to its maximum."""
    corners: Tensor | None = None
    """(3, n) extreme colours, which saved statistics keep for a recipe with a `gamut`."""
    fovea: Tensor | None = None
    """(channels, n): the pixels that a pooling keeps, and so saved statistics do."""

    @classmethod
    def of(cls, image: Tensor) -> Self:
        """Of a (1, channels, height, width) image. Every pixel is a quantile."""
        pixels = image[0].flatten(1).cpu().double()
        return cls(
            pixels.mean(1), colour_covariance(image), torch.from_numpy(np.sort(pixels.numpy()))
        )

    @classmethod
    def weighted(cls, image: Tensor, mask: Doubles) -> Self:
        """Under (height, width) weights. There are as many quantiles as pixels with any."""
        inside = mask.ravel() > 0
        pixels, w = image[0].flatten(1).cpu().double().numpy()[:, inside], mask.ravel()[inside]
        mean, ranks = np.average(pixels, 1, w), np.linspace(0, 1, len(w))
        covariance = (pixels - mean[:, None]) * w @ (pixels - mean[:, None]).T / w.sum()
        quantiles = np.stack(
            [np.quantile(p, ranks, weights=w, method="inverted_cdf") for p in pixels]
        )
        return cls(*map(torch.from_numpy, (mean, covariance, quantiles)))

    @classmethod
    def mixed(cls, parts: Sequence["Pixels"], weights: Sequence[float]) -> Self:
        """Weighted means. That of the quantiles is a histogram in between, not a sum of two."""
        count = max(part.quantiles.shape[1] for part in parts)
        return cls(
            weighted_mean([part.mean for part in parts], weights),
            weighted_mean([part.covariance for part in parts], weights),
            weighted_mean([part.resampled(count).quantiles for part in parts], weights),
        )

    def resampled(self, count: int) -> "Pixels":
        """With `count` quantiles, interpolated linearly."""
        known = self.quantiles.shape[1]
        ranks = np.linspace(0, known - 1, count)
        rows = [np.interp(ranks, np.arange(known), row) for row in self.quantiles.numpy()]
        return replace(self, quantiles=torch.from_numpy(np.stack(rows)))

    @property
    def is_constant(self) -> bool:
        return torch.equal(self.quantiles[:, 0], self.quantiles[:, -1])

    @property
    def is_grey(self) -> bool:
        """Whether all channels are one and the same."""
        spread = self.covariance.max() - self.covariance.min()
        alike = (self.quantiles == self.quantiles[:1]).all()
        return bool(alike and spread <= 1e-12 * self.covariance.max())

    @property
    def has_unlike_units(self) -> bool:
        """Whether some channel varies so much less than another that it would count for little.

        Three channels from 0 to 1 are a picture's colours, whose proportions are meant.
        """
        variances = self.covariance.diagonal()[self._varies]
        if len(variances) < 2:
            return False
        is_picture = self.quantiles.min() >= 0 and self.quantiles.max() <= 1
        most = 2 if len(self.mean) != 3 else 100 if is_picture else 10
        return bool(variances.max() > most**2 * variances.min())

    def channel_units(self) -> Tensor:
        """(1, channels, 1, 1) powers of two that divide each to about the widest one's spread."""
        variances = self.covariance.diagonal() * self._varies
        ratios = torch.where(variances > 0, variances / variances.max(), 1)
        return torch.exp2(torch.round(torch.log2(ratios) / 2)).view(1, -1, 1, 1)

    @property
    def _varies(self) -> Tensor:
        return self.quantiles[:, 0] < self.quantiles[:, -1]

    def distinct(self) -> "Pixels":
        """With one channel for grey that is stored as RGB, which is made as grey to stay so."""
        if not self.is_grey:
            return self
        return Pixels(self.mean[:1], self.covariance[:1, :1], self.quantiles[:1])

    def bounds(self, asked: Range) -> tuple[Tensor, Tensor]:
        """A recipe's `range` as the least and the greatest value, (1, channels, 1, 1) each."""
        lower, upper = (self.quantiles[:, end].view(1, -1, 1, 1) for end in (0, -1))
        if asked == "exemplar":
            return lower, upper
        low, high = (-math.inf, math.inf) if asked == "none" else asked
        return torch.full_like(lower, low), torch.full_like(upper, high)

    def least_image(self) -> Tensor:
        """The smallest image with exactly this mean and colour covariance."""
        offsets = symmetric_root(self.covariance * len(self.mean))
        return (torch.stack([offsets, -offsets], dim=1) + self.mean[:, None, None])[None]


def is_flat(image: Tensor) -> bool:
    """Whether each channel has one value throughout."""
    return bool((image == image[..., :1, :1]).all())


def colour_covariance(image: Tensor) -> Tensor:
    """(channels, channels), in float64 on the CPU."""
    pixels = image[0].flatten(1).cpu().double()
    centred = pixels - pixels.mean(1, keepdim=True)
    return centred @ centred.T / pixels.shape[1]


def symmetric_root(covariance: Tensor) -> Tensor:
    variances, axes = torch.linalg.eigh(covariance)
    return axes * variances.clamp(min=0).sqrt() @ axes.T


def weighted_mean(values: Sequence[Tensor], weights: Sequence[float]) -> Tensor:
    """For weights that sum to one. Where the values agree, the result is that value exactly."""
    first, *others = values
    return sum((w * (v.to(first) - first) for v, w in zip(others, weights[1:], strict=True)), first)
