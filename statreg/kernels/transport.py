"""Pairing points with targets by optimal transport, through its semi-dual.

Numbers of theorems are those of Spagnolletti's report, "Beyond GOTEX".
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from statreg.kernels.nearest import Nearest


class Support(NamedTuple):
    """The distinct target points that take part."""

    numbers: Tensor
    masses: Tensor
    variance: float


@dataclass(eq=False)
class SemiDual:
    """Pairs points with those of one target cloud, so that each target gets about its share.

    Each target has a potential, which is taken off its squared distance, and a point goes to the
    target that is then nearest. Every call raises the potentials of targets that get too few
    points, going on from the last call.

    Args:
        targets: The most target points to use. Of a larger cloud, a fixed random sample stands in.
        dual_steps: Of ascent on the potentials, in each call.
        learning_rate: How far the first of them raises a target that got no point, in the targets'
            variance.
    """

    targets: Annotated[int, Field(ge=1)] = 2000
    dual_steps: Annotated[int, Field(ge=0)] = 10
    learning_rate: Annotated[float, Field(gt=0, allow_inf_nan=False)] = 0.002

    def __post_init__(self) -> None:
        self._support: Support | None = None
        self.potential = torch.zeros(0)
        """ψ, one for each point of the support."""

    def partners(self, values: Tensor, target: Tensor) -> Tensor:
        """Improve the potentials, and pair the points.

        Args:
            values: (batch, points, dimensions)
            target: (1, other points, dimensions), the same in every call.

        Returns:
            (batch, points), with the number of each point's target.
        """
        support, _, chosen = self._assign(self.dual_steps, values, target)
        return support.numbers[chosen]

    def _assign(self, steps: int, values: Tensor, target: Tensor) -> tuple[Support, Tensor, Tensor]:
        """The support, its points, and the one among them that each of the `values` goes to."""
        if self._support is None:
            self._support = _draw_support(target[0], self.targets)
            self.potential = torch.zeros_like(self._support.masses)
        if self.potential.device != target.device:
            numbers, masses, variance = self._support
            exact: dict[str, Any] = {
                "device": target.device,
                "dtype": target.dtype if target.is_mps else torch.float64,
            }
            self._support = Support(numbers.to(target.device), masses.to(**exact), variance)
            self.potential = self.potential.to(**exact)
        points = target[0].index_select(0, self._support.numbers)
        nearest = Nearest(values.flatten(0, 1), points)
        if steps:
            self.potential = self._ascend(nearest, self._support, steps)
        return self._support, points, nearest(self.potential).view(values.shape[:2])

    def _ascend(self, nearest: Nearest, support: Support, steps: int) -> Tensor:
        """The mean of the iterates of super-gradient ascent, with steps that fall as 1/√k."""
        potential, total = self.potential, torch.zeros_like(self.potential)
        for step in range(1, steps + 1):
            chosen = nearest(potential)
            ones = potential.new_ones(1).expand(len(chosen))  # `bincount` would wait for a GPU.
            counts = torch.zeros_like(potential).scatter_add_(0, chosen, ones)
            unmet = 1 - counts / len(chosen) / support.masses  # Theorem 4, over each mass
            potential = potential + self.learning_rate * support.variance / math.sqrt(step) * unmet
            total += potential
        return total / steps


@torch.inference_mode(False)
def _draw_support(cloud: Tensor, most: int) -> Support:
    """Equal points become one of greater mass, since a search could not share points among them."""
    numbers = np.random.default_rng(0).permutation(len(cloud))[:most]
    sample = cloud.detach()[numbers].cpu().double().numpy()
    _, firsts, counts = np.unique(sample, axis=0, return_index=True, return_counts=True)
    order = firsts.argsort()  # back to the random one, which keeps neighbours out of one group
    return Support(
        torch.from_numpy(numbers[firsts[order]]),
        torch.from_numpy(counts[order] / len(sample)),
        float(sample.var(0).sum()),
    )
