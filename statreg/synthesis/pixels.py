"""First-order statistics of pixels: the starting noise, and histogram matching."""

import torch
from torch import Tensor


def colour_covariance(exemplar: Tensor) -> Tensor:
    """(channels, channels), in float64 on the CPU."""
    pixels = exemplar[0].flatten(1).cpu().double()
    centred = pixels - pixels.mean(1, keepdim=True)
    return centred @ centred.T / pixels.shape[1]


def colour_root(exemplar: Tensor) -> Tensor:
    """The symmetric square root of the colour covariance."""
    variances, axes = torch.linalg.eigh(colour_covariance(exemplar))
    return axes * variances.clamp(min=0).sqrt() @ axes.T


def starting_noise(exemplar: Tensor, size: tuple[int, int], seed: int) -> Tensor:
    """White Gaussian noise with the exemplar's mean and colour covariance, alike on any device."""
    root = colour_root(exemplar)
    generator = torch.Generator().manual_seed(seed)
    white = torch.randn(
        len(root), size[0] * size[1], generator=generator, dtype=torch.float64, device="cpu"
    )
    noise = (root @ white).view(1, -1, *size).to(exemplar)
    return noise + exemplar.mean((2, 3), keepdim=True)


def match_histogram(image: Tensor, exemplar: Tensor) -> Tensor:
    """Give each channel the exemplar's values, in the order of the image's own."""
    pixels, values = image.flatten(2), exemplar.flatten(2).sort().values
    count = pixels.shape[2]
    quantiles = (2 * torch.arange(count, device=image.device) + 1) * values.shape[2] // (2 * count)
    order = pixels.argsort(dim=2, stable=True)
    return torch.empty_like(pixels).scatter_(2, order, values[:, :, quantiles]).view(image.shape)
