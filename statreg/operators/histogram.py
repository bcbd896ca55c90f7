"""Histogram matching."""

from dataclasses import dataclass
from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor

from statreg.protocol import Operator, OperatorContext


@dataclass(frozen=True)
class MatchHistogram(Operator):
    """Give each channel the exemplar's values, in the order of the image's own."""

    name = "match_histogram"

    strength: Annotated[float, Field(gt=0, le=1)] = 1.0
    """How far each value moves towards its match."""

    def apply(self, image: Tensor, context: OperatorContext) -> Tensor:
        own, values = image.flatten(2), context.pixels.quantiles.to(image)[None]
        count = own.shape[2]
        ranks = (2 * torch.arange(count, device=image.device) + 1) * values.shape[2] // (2 * count)
        order = own.argsort(dim=2, stable=True)
        matched = torch.empty_like(own).scatter_(2, order, values[:, :, ranks]).view(image.shape)
        return matched if self.strength == 1 else image.lerp(matched, self.strength)
