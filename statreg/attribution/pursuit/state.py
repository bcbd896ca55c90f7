"""How far a pursuit has come, as a file from which it goes on."""

import hashlib
import json
import logging
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from statreg.attribution.pursuit.problem import Floats, Indices, PursuitProblem
from statreg.storage import Kind

_log = logging.getLogger(__name__)

Chain = tuple[str, int]
"""An exemplar's name, and which of its syntheses."""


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
