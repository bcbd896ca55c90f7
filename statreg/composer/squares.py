"""Sums of squares, between vectors of statistics."""

import math
from dataclasses import dataclass
from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor
from torch.nn.functional import mse_loss

from statreg.protocol import Distance


class L2(Distance):
    """Sum of squared differences, each in units of its entry's scale."""

    name = "l2"

    def __call__(self, values: Tensor, target: Tensor) -> Tensor:
        return mse_loss(values, target.expand_as(values), reduction="none").sum(1)


class PlainL2(L2):
    """Sum of squared differences of the statistics as they are: the papers' loss."""

    name = "plain_l2"
    scaled = False


@dataclass(frozen=True)
class Apart(L2):
    """Hold a term at a chosen error, in any direction, and not at none."""

    name = "apart"
    revision = 2

    error: Annotated[float, Field(ge=0, allow_inf_nan=False)]
    """The root mean square difference to reach, in units of the scale."""

    def __call__(self, values: Tensor, target: Tensor) -> Tensor:
        """entries · (root mean square difference − error)², which at error 0 is `l2`."""
        return self.residuals(values - target).square().sum(1)

    def residuals(self, differences: Tensor) -> Tensor:
        """From the nearest point of the sphere on which the error is as asked.

        At its centre all are as near, and the one with equal entries is taken.
        """
        least = math.sqrt(torch.finfo(differences.dtype).tiny)
        square = differences.square().mean(1, keepdim=True)
        direction = torch.where(square > least, differences * square.clamp(min=least).rsqrt(), 1)
        return differences - self.error * direction


def asked_error(distance: Distance) -> float:
    """The error at which a term with this distance is met."""
    return distance.error if isinstance(distance, Apart) else 0
