"""How the time of a synthesis is spread over its steps, for saying how much is left."""

import numpy as np
from numpy.typing import NDArray

from statreg.recipe import Recipe

_FIXED = 0.1  # of a step at the full size: what does not shrink with the image
_OPERATOR = 6  # steps


def effort_by_step(recipe: Recipe, steps: int) -> NDArray[np.float64]:
    """The share of the time that has passed at the start and after each step, if all stages run."""
    stages = [stage for stage in recipe.settings.stages if stage.share]
    costs = np.ones(steps)
    if stages and steps:
        shares = np.cumsum([0, *(stage.share for stage in stages)], dtype=object)
        ends = shares * steps // shares[-1]
        for stage, start, end in zip(stages, ends, ends[1:], strict=False):
            costs[start:end] = _FIXED + (1 - _FIXED) / stage.shrink**2
            costs[start:end][:1] *= 1 + _OPERATOR * len(stage.all_operators)
    return np.r_[0, costs.cumsum() / costs.sum()]
