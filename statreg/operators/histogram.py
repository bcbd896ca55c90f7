"""Histogram matching."""

from dataclasses import dataclass
from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor

from statreg.protocol import Operator, OperatorContext, Pixels
from statreg.protocol.pixels import colour_covariance, symmetric_root

_ROUNDS = 5
_EMPTY = 1e-4  # of the largest deviation along any axis of the channels


@dataclass(frozen=True)
class MatchHistogram(Operator):
    """Give each channel the exemplar's values, in the order of the image's own."""

    name = "match_histogram"

    strength: Annotated[float, Field(gt=0, le=1)] = 1.0
    """How far each value moves towards its match."""
    covariance: bool | None = None
    """Match the channels' covariance in turn with it. By default for all but grey and RGB."""

    def apply(self, image: Tensor, context: OperatorContext) -> Tensor:
        jointly = not context.is_picture if self.covariance is None else self.covariance
        matched = _with_quantiles(image, context.pixels)
        for _ in range(_ROUNDS * jointly):
            matched = _with_quantiles(with_covariance(matched, context.pixels), context.pixels)
        return matched if self.strength == 1 else image.lerp(matched, self.strength)


def _with_quantiles(image: Tensor, pixels: Pixels) -> Tensor:
    own, values = image.flatten(2), pixels.quantiles.to(image)[None]
    count = own.shape[2]
    ranks = (2 * torch.arange(count, device=image.device) + 1) * values.shape[2] // (2 * count)
    order = own.argsort(dim=2, stable=True)
    return torch.empty_like(own).scatter_(2, order, values[:, :, ranks]).view(image.shape)


def with_covariance(image: Tensor, pixels: Pixels) -> Tensor:
    """By the linear map that moves the pixels least: optimal transport between two Gaussians."""
    root = symmetric_root(colour_covariance(image))
    inverse = torch.linalg.pinv(root, rtol=_EMPTY, hermitian=True)
    mixing = inverse @ symmetric_root(root @ pixels.covariance @ root) @ inverse
    return (mixing.to(image) @ image.flatten(2)).view(image.shape)
