"""Optimal transport through its semi-dual, as in GOTEX.

Numbers of equations and theorems are those of Spagnolletti's report, "Beyond GOTEX".
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
import torch
from pydantic import Field
from torch import Tensor
from torch.nn.functional import mse_loss

from statreg.kernels.nearest import Nearest
from statreg.protocol import Distance


class _Support(NamedTuple):
    """The distinct target points that take part, on the CPU."""

    numbers: Tensor
    masses: Tensor
    variance: float


@dataclass(eq=False)
class SemidualTransport(Distance):
    """The cost of optimal transport between clouds, approached from below as it advances."""

    name = "semidual_ot"
    clouds = True

    targets: Annotated[int, Field(ge=1)] = 2000
    """The most target points to use. Of a larger cloud, a fixed random sample stands in."""
    dual_steps: Annotated[int, Field(ge=0)] = 10
    """Of ascent on the potential, in each advance."""
    learning_rate: Annotated[float, Field(gt=0, allow_inf_nan=False)] = 0.002
    """How far the first of them raises a target that got no point, in the targets' variance."""

    def __post_init__(self) -> None:
        self._support: _Support | None = None
        self.potential = torch.zeros(0)
        """ψ, one for each point of the support."""

    def __call__(self, values: Tensor, target: Tensor) -> Tensor:
        return self._after(0, values, target)

    def advance(self, values: Tensor, target: Tensor, generator: torch.Generator) -> Tensor:
        return self._after(self.dual_steps, values, target)

    def saved_state(self) -> dict[str, Any]:
        return {"support": self._support, "potential": self.potential}

    def restore_state(self, state: dict[str, Any]) -> None:
        self._support = state["support"] and _Support(*state["support"])
        self.potential = state["potential"]

    def partners(self, values: Tensor, target: Tensor) -> Tensor:
        """Advance, and give the number of each point's target: (batch, points)."""
        support, _, chosen = self._assign(self.dual_steps, values, target)
        return support.numbers.to(chosen.device)[chosen]

    def _after(self, steps: int, values: Tensor, target: Tensor) -> Tensor:
        """Equation 10. Its gradient at fixed partners is that of Theorem 1."""
        support, points, chosen = self._assign(steps, values, target)
        gain = self.potential @ support.masses - self.potential[chosen.cpu()].mean(1)
        return _mean_cost(values, points, chosen) + gain.to(values)

    def _assign(
        self, steps: int, values: Tensor, target: Tensor
    ) -> tuple[_Support, Tensor, Tensor]:
        """The support, its points, and the one among them that each of the `values` goes to."""
        if self._support is None:
            self._support = _draw_support(target[0], self.targets)
            self.potential = torch.zeros_like(self._support.masses)
        points = target[0].index_select(0, self._support.numbers.to(target.device))
        nearest = Nearest(values.flatten(0, 1), points)
        if steps:
            self.potential = self._ascend(nearest, self._support, steps)
        return self._support, points, nearest(self.potential).view(values.shape[:2])

    def _ascend(self, nearest: Nearest, support: _Support, steps: int) -> Tensor:
        """The mean of the iterates of super-gradient ascent, with steps that fall as 1/√k."""
        potential, total = self.potential, torch.zeros_like(self.potential)
        for step in range(1, steps + 1):
            counts = nearest(potential).bincount(minlength=len(potential)).cpu().double()
            unmet = 1 - counts / counts.sum() / support.masses  # Theorem 4, over each mass
            potential = potential + self.learning_rate * support.variance / math.sqrt(step) * unmet
            total += potential
        return total / steps


@torch.inference_mode(False)
def _draw_support(cloud: Tensor, most: int) -> _Support:
    """Equal points become one of greater mass, since a search could not share points among them."""
    numbers = np.random.default_rng(0).permutation(len(cloud))[:most]
    sample = cloud.detach()[numbers].cpu().double().numpy()
    _, firsts, counts = np.unique(sample, axis=0, return_index=True, return_counts=True)
    order = firsts.argsort()  # back to the random one, which keeps neighbours out of one group
    return _Support(
        torch.from_numpy(numbers[firsts[order]]),
        torch.from_numpy(counts[order] / len(sample)),
        float(sample.var(0).sum()),
    )


def _mean_cost(values: Tensor, points: Tensor, chosen: Tensor) -> Tensor:
    """(batch,) mean squared distances to the chosen points, gathered in the cloud's own layout."""
    if values.mT.is_contiguous():
        values, columns = values.mT, points.T.contiguous().expand(len(values), -1, -1)
        partners = columns.gather(2, chosen[:, None].expand_as(values))
    else:
        partners = points[chosen]
    costs = [mse_loss(*pair, reduction="sum") for pair in zip(values, partners, strict=True)]
    return torch.stack(costs) / chosen.shape[1]
