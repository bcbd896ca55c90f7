"""First-order statistics of pixels: the starting noise, the range, and histogram matching."""

import math
from typing import Literal

import torch
from torch import Tensor

from statreg.composer import Pixels


def symmetric_root(covariance: Tensor) -> Tensor:
    variances, axes = torch.linalg.eigh(covariance)
    return axes * variances.clamp(min=0).sqrt() @ axes.T


def starting_noise(pixels: Pixels, size: tuple[int, int], seed: int) -> Tensor:
    """White Gaussian noise with this mean and colour covariance, in float64 on the CPU."""
    generator = torch.Generator().manual_seed(seed)
    white = torch.randn(
        len(pixels.mean), size[0] * size[1], generator=generator, dtype=torch.float64, device="cpu"
    )
    return (symmetric_root(pixels.covariance) @ white + pixels.mean[:, None]).view(1, -1, *size)


def stand_in(pixels: Pixels) -> Tensor:
    """The smallest image with exactly this mean and colour covariance."""
    offsets = symmetric_root(pixels.covariance * len(pixels.mean))
    return (torch.stack([offsets, -offsets], dim=1) + pixels.mean[:, None, None])[None]


def pixel_range(
    bounds: Literal["exemplar", "none"] | tuple[float, float], pixels: Pixels
) -> tuple[Tensor, Tensor]:
    """A recipe's `range` as the least and the greatest value, (1, channels, 1, 1) each."""
    lower, upper = (pixels.quantiles[:, end].view(1, -1, 1, 1) for end in (0, -1))
    if bounds == "exemplar":
        return lower, upper
    low, high = (-math.inf, math.inf) if bounds == "none" else bounds
    return torch.full_like(lower, low), torch.full_like(upper, high)


def match_histogram(image: Tensor, pixels: Pixels) -> Tensor:
    """Give each channel the quantiles as its values, in the order of the image's own."""
    own, values = image.flatten(2), pixels.quantiles.to(image)[None]
    count = own.shape[2]
    ranks = (2 * torch.arange(count, device=image.device) + 1) * values.shape[2] // (2 * count)
    order = own.argsort(dim=2, stable=True)
    return torch.empty_like(own).scatter_(2, order, values[:, :, ranks]).view(image.shape)
