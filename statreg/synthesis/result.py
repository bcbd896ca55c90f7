"""What a synthesis returns."""

from dataclasses import dataclass, field
from typing import Any

from torch import Tensor

from statreg.protocol import Stop


@dataclass(frozen=True, eq=False)
class Synthesis:
    """A synthesized texture, and how it came about."""

    image: Tensor
    """(1, channels, height, width), in the exemplar's units."""
    loss: float
    """Of `image`: after any finishing operator, and before any smooth component is added."""
    errors: dict[str, float]
    """`Loss.errors` of the same."""
    history: tuple[float, ...]
    """The loss of the starting image, then after each step, at the size of the step's stage."""
    reason: str
    """Why it stopped, worded to follow "stopped because"."""
    term_history: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """{term name: its part of `history`}"""
    changing: bool = False
    """Whether the loss changed between steps. Then `image` is the last, and not the lowest."""
    provenance: dict[str, Any] = field(default_factory=dict, repr=False)
    """As plain data: the `recipe` written out, the `seed` and other arguments, `versions`, the
    stages and operators that `ran`, and a sentence on whatever was `left_out`. A pooled
    recipe adds its `statistics_per_pixel`."""
    loss_before_matching: float | None = None
    """Before histogram matching and any other finishing operator. None if the recipe has none."""
    stop: Stop = Stop.STEP_LIMIT
    """The code of `reason`."""

    @property
    def steps(self) -> int:
        """How many were taken."""
        return len(self.history) - 1


def packed(result: Synthesis) -> dict[str, Any]:
    """As a checkpoint's state."""
    return dict(vars(result))


def unpacked(state: dict[str, Any]) -> Synthesis:
    histories = {name: tuple(own) for name, own in state["term_history"].items()}
    own = {"history": tuple(state["history"]), "term_history": histories}
    return Synthesis(**{**state, **own, "stop": Stop(state["stop"])})
