"""Weights over the exemplars, as a recipe writes them: a term's `mix`, and the `pixel_mix`."""

import math
from numbers import Real
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

FOLLOWS = "weights"
"""In place of a list: the weights that the run is given."""

_LEAST_SUM = 1e-6  # of the largest weight


def _checked(key: str, value: Any, least: float) -> Any:
    weights = value.tolist() if hasattr(value, "tolist") else value
    if weights is None or weights == FOLLOWS:
        return weights
    if not (
        isinstance(weights, list | tuple)
        and all(isinstance(w, Real) and not isinstance(w, bool) for w in weights)
        and all(math.isfinite(w) and w >= least for w in weights)
    ):
        kind = "a weight" if least else "a weight from 0 up"
        raise ValueError(
            f"{key!r} takes {kind} for each exemplar, such as [1, 0], or the word {FOLLOWS}, not "
            f"{value!r:.40}."
        )
    if not _LEAST_SUM * max(map(abs, weights), default=0) < sum(weights) < math.inf:
        raise ValueError(
            f"the weights of {key!r} are divided by their sum, so that must be above 0, unlike "
            f"that of {list(weights)!r:.40}."
        )
    return weights


Weights = list[float] | Literal["weights"] | None
TermMix = Annotated[Weights, BeforeValidator(lambda value: _checked("mix", value, -math.inf))]
PixelMix = Annotated[Weights, BeforeValidator(lambda value: _checked("pixel_mix", value, 0))]
