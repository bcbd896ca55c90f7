"""Optimal transport between clouds: through its semi-dual, or along random lines.

Numbers of equations and theorems are those of Spagnolletti's report, "Beyond GOTEX".
"""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import torch
from pydantic import Field
from torch import Tensor
from torch.nn.functional import mse_loss, normalize

from statreg.arrays import Doubles
from statreg.kernels import SemiDual, Support, argsort
from statreg.protocol import Distance
from statreg.transforms import cached_constant, share_means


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
        gain = self.potential @ support.masses - self.potential[chosen].mean(1)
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


@dataclass(eq=False)
class SlicedWasserstein(Distance):
    """The transport cost along random directions, which every step draws anew.

    Their mean is multiplied by the number of dimensions, so that a shift of the whole cloud costs
    what it does under optimal transport.
    """

    name = "sliced_wasserstein"
    clouds = True

    directions: Annotated[int, Field(ge=1, le=100_000)] = 64

    def __post_init__(self) -> None:
        self.seed = 0
        """Of the present directions."""

    def __call__(self, values: Tensor, target: Tensor) -> Tensor:
        _, points, dimensions = values.shape
        lines = _lines(self.seed, self.directions, dimensions, like=values)
        own, theirs = lines @ values.mT, lines @ target.detach().mT
        # Each point, by its rank, is spread over an equal share of the target. That costs its
        # distance to the share's mean, and the share's own variance.
        means = share_means(theirs.gather(2, argsort(theirs)), points)
        within = theirs.var(2, correction=0) - means.var(2, correction=0)
        partners = torch.empty_like(own).scatter_(2, argsort(own), means.expand_as(own))
        costs = mse_loss(own, partners, reduction="none").mean(2) + within.clamp(min=0)
        return dimensions * costs.mean(1)

    def advance(self, values: Tensor, target: Tensor, generator: torch.Generator) -> Tensor:
        self.seed = int(torch.randint(2**62, (), generator=generator, device="cpu"))
        return self(values, target)

    def saved_state(self) -> dict[str, Any]:
        return {"seed": self.seed}

    def restore_state(self, state: dict[str, Any]) -> None:
        self.seed = state["seed"]

    def lines(self, dimensions: int) -> Tensor:
        """(directions, dimensions) unit vectors."""
        return torch.from_numpy(_directions(self.seed, self.directions, dimensions))


def _directions(seed: int, count: int, dimensions: int) -> Doubles:
    """They are drawn on the CPU, so that a seed means the same on every device."""
    draws = np.random.default_rng(seed).standard_normal((count, dimensions))
    return normalize(torch.from_numpy(draws), dim=1).numpy()


_lines = cached_constant(_directions)
