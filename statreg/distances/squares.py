"""Sums of squares, between vectors of statistics."""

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
