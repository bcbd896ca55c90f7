"""What a synthesis returns."""

from dataclasses import dataclass, field
from typing import Any

from torch import Tensor


@dataclass(frozen=True, eq=False)
class Synthesis:
    """A synthesized texture, and how it came about."""

    image: Tensor
    """(1, channels, height, width), in the exemplar's units."""
    loss: float
    """Of `image`: after any histogram matching, and before any smooth component is added."""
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
    """The `recipe` written out, the `seed` and other arguments, and `versions`, as plain data."""
    loss_before_matching: float | None = None
    """None if the recipe matches no histogram."""

    @property
    def steps(self) -> int:
        return len(self.history) - 1


class Interrupted(KeyboardInterrupt):
    """Ctrl-C. `result` is the `Synthesis` of the best image so far, or the generator so far."""

    def __init__(self, result: Any) -> None:
        super().__init__()
        self.result = result
