"""Optimal transport through its semi-dual, as in GOTEX.

Numbers of equations and theorems are those of Spagnolletti's report, "Beyond GOTEX".
"""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import mse_loss

from statreg.kernels import SemiDual, Support
from statreg.protocol import Distance


@dataclass(eq=False)
class SemidualTransport(SemiDual, Distance):
    """The cost of optimal transport between clouds, approached from below as it advances."""

    name = "semidual_ot"
    clouds = True

    def __call__(self, values: Tensor, target: Tensor) -> Tensor:
        return self._after(0, values, target)

    def advance(self, values: Tensor, target: Tensor, generator: torch.Generator) -> Tensor:
        return self._after(self.dual_steps, values, target)

    def saved_state(self) -> dict[str, Any]:
        return {"support": self._support, "potential": self.potential}

    def restore_state(self, state: dict[str, Any]) -> None:
        self._support = state["support"] and Support(*state["support"])
        self.potential = state["potential"]

    def _after(self, steps: int, values: Tensor, target: Tensor) -> Tensor:
        """Equation 10. Its gradient at fixed partners is that of Theorem 1."""
        support, points, chosen = self._assign(steps, values, target)
        gain = self.potential @ support.masses - self.potential[chosen.cpu()].mean(1)
        return _mean_cost(values, points, chosen) + gain.to(values)


def _mean_cost(values: Tensor, points: Tensor, chosen: Tensor) -> Tensor:
    """(batch,) mean squared distances to the chosen points, gathered in the cloud's own layout."""
    if values.mT.is_contiguous():
        values, columns = values.mT, points.T.contiguous().expand(len(values), -1, -1)
        partners = columns.gather(2, chosen[:, None].expand_as(values))
    else:
        partners = points[chosen]
    costs = [mse_loss(*pair, reduction="sum") for pair in zip(values, partners, strict=True)]
    return torch.stack(costs) / chosen.shape[1]
