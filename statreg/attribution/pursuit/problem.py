"""What a pursuit is given, and how far it has come, which it keeps in a file."""

import hashlib
import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from statreg.arrays import Flags, Floats, Indices
from statreg.attribution.pursuit.blocks import CostedBlocks
from statreg.recipe import Written
from statreg.storage import Kind

_log = logging.getLogger(__name__)

Chain = tuple[str, int]
"""An exemplar's name, and which of its syntheses."""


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
    anchors: Flags
    """The entries to start from."""
    allowed: Flags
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


class _Header(BaseModel):
    problem: str
    errors: list[float]
    chains: list[Chain]
    skipped: dict[str, str]


_KIND = Kind("pursuit", 1, _Header, "Delete it to start afresh.")


@dataclass
class PursuitState:
    order: Indices
    """The entries: those that are chosen, and then the others as the last round ranked them."""
    errors: list[float] = field(default_factory=list)
    """One for each finished round."""
    images: dict[Chain, Floats] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)
    """{exemplar: why}"""


def fingerprint(problem: PursuitProblem) -> str:
    """Of all that the result depends on."""
    shapes = {name: pixels.shape for name, pixels in problem.exemplars.items()}
    settings = [problem.count, problem.solver, problem.seed, problem.guide, problem.code, shapes]
    settings.append(problem.blocks is not None)
    digest = hashlib.sha256(json.dumps([problem.candidates.terms, *settings]).encode())
    for array in (problem.anchors, problem.allowed, *problem.exemplars.values()):
        digest.update(array.tobytes())
    return digest.hexdigest()[:16]


def save_state(state: PursuitState, problem: PursuitProblem, path: Path) -> None:
    header = _Header(
        problem=fingerprint(problem),
        errors=state.errors,
        chains=list(state.images),
        skipped=state.skipped,
    )
    images = {f"image/{number}": image for number, image in enumerate(state.images.values())}
    _KIND.save(path, header.model_dump(mode="json"), {"order": state.order, **images})


def resumed_state(problem: PursuitProblem, path: Path | None) -> PursuitState:
    """That of the file, if it holds this pursuit. Otherwise the beginning."""
    others = np.flatnonzero(problem.allowed & ~problem.anchors)
    beginning = PursuitState(np.r_[np.flatnonzero(problem.anchors), others])
    if path is None or not path.exists():
        return beginning
    with _KIND.reading(path):
        header, arrays = _KIND.load(path)
        if header.problem != fingerprint(problem):
            _log.warning("%s is of another pursuit, so this one starts afresh.", path)
            return beginning
        images = {chain: arrays[f"image/{number}"] for number, chain in enumerate(header.chains)}
        return PursuitState(arrays["order"], header.errors, images, header.skipped)
