"""What a synthesis returns, and its history as CSV."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from torch import Tensor

from statreg.images import picture
from statreg.protocol import Stop
from statreg.storage import (
    Writer,
    is_unrecorded_history,
    paragraphs,
    save_record,
    save_table,
    table_of,
    together,
)

FORMAT_VERSION = 1

_SUFFIXES = (".csv",)


@dataclass(frozen=True, eq=False)
class Synthesis:
    """A synthesized texture, and how it came about."""

    image: Tensor
    """(1, channels, height, width), in the exemplar's units."""
    loss: float
    """Of `image`: after any finishing operator, and before any smooth component is added."""
    errors: dict[str, float]
    """`Loss.errors` of the same; under a tolerance, of the image as it is `saved_as`."""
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
    recipe adds its `statistics_per_pixel`, and targets that are missed add `unmet`."""
    loss_before_matching: float | None = None
    """Before histogram matching and any other finishing operator. None if the recipe has none."""
    stop: Stop = Stop.STEP_LIMIT
    """The code of `reason`."""
    missed: dict[str, float] = field(default_factory=dict)
    """{term name: its error} of the terms that miss their `tolerance`."""
    dropped: dict[str, float] = field(default_factory=dict)
    """{term name: its error} of the terms that the recipe removes with a weight of 0."""

    @property
    def steps(self) -> int:
        """How many were taken."""
        return len(self.history) - 1

    def _repr_html_(self) -> str:
        lines = [
            f"Seed {self.provenance.get('seed')}: {self.steps} steps, loss {self.loss:.3g}.",
            *self.provenance.get("left_out", []),
            *self.provenance.get("unmet", []),
        ]
        both = self.errors | {f"{name} (weight 0)": own for name, own in self.dropped.items()}
        errors = table_of({"term": name, "error": error} for name, error in both.items())
        return (
            f'<div style="max-width: {max(self.image.shape[3], 256)}px">'
            f"{picture(self.image)}{paragraphs(*lines)}"
            f"<details><summary>Errors</summary>{errors._repr_html_()}</details></div>"
        )


def unpacked(state: dict[str, Any]) -> Synthesis:
    """From its fields, as a checkpoint gives them back."""
    histories = {name: tuple(own) for name, own in state["term_history"].items()}
    own = {"history": tuple(state["history"]), "term_history": histories}
    return Synthesis(**{**state, **own, "stop": Stop(state["stop"])})


def claim_history(writer: Writer, path: Path) -> None:
    if is_unrecorded_history(path):
        writer.claim(path, _SUFFIXES, is_unrecorded_history)
    else:
        writer.claim_recorded([path], _SUFFIXES)


def save_history(synthesis: Synthesis, path: Path) -> None:
    """A row for each step, with the loss and each term's part of it."""
    columns = {"loss": synthesis.history, **synthesis.term_history}
    rows = (
        {"step": step, **{name: losses[step] for name, losses in columns.items()}}
        for step in range(len(synthesis.history))
    )
    with together():
        save_table(path, ["step", *columns], rows, FORMAT_VERSION)
        save_record([path], synthesis.provenance)
