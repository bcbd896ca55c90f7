"""What a pursuit is given, and what it says of its course."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from statreg.attribution.pursuit.blocks import CostedBlocks
from statreg.recipe import Written

Floats = NDArray[np.float32]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Candidates:
    """The entries of some terms, laid end to end. Each array has one element for each."""

    terms: Sequence[Written]
    term: Indices
    index: Indices
    """In its family, or −1 if it has no place there."""

    def terms_of(self, chosen: Indices) -> list[Written]:
        """The terms that have any of these entries, with only those selected."""
        terms = []
        for number, term in enumerate(self.terms):
            own = np.unique(self.index[chosen[self.term[chosen] == number]])
            if select := own[own >= 0].tolist():
                terms.append({**term, "select": select})
        return terms


@dataclass(frozen=True, eq=False)
class PursuitProblem:
    candidates: Candidates
    anchors: Mask
    """The entries to start from."""
    allowed: Mask
    """Those that may be picked."""
    count: int
    """To end with, the anchors included."""
    exemplars: Mapping[str, Floats]
    """{name: (channels, height, width)}"""
    solver: Written
    seed: int
    guide: str | None
    """The name of a score."""
    code: object
    """Plain data that changes whenever the code or the files behind the terms do."""
    blocks: CostedBlocks | None = None
    """To pick whole ones, by their gain for their cost."""


class PursuitLog(BaseModel):
    """How the whole model's error fell as entries were added."""

    exemplars: int
    skipped: dict[str, str] = {}
    """{an exemplar that failed: why}"""
    guide: str | None
    sizes: list[int]
    """The number of entries that each round synthesized from."""
    errors: list[float]
    """After each round: the root mean square of all entries' weighted errors."""

    @property
    def count(self) -> int:
        return self.sizes[-1]
