"""One cell of a study's grid, as a worker gets it: a synthesis, and its scores."""

import hashlib
import json
import math
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from statreg.arrays import Floats
from statreg.composer import Loss, Mix
from statreg.errors import InputError, Interrupted
from statreg.images import Encoding
from statreg.protocol import Score, Scorer, Shape
from statreg.recipe import Code, Written, construct, installed, load_recipe
from statreg.runtime import attempt
from statreg.storage import content_digests
from statreg.studies.images import Partner
from statreg.synthesis import CLIPPING, UNMET, Request, Run, comparable, figure_of, score, scorer_of

ERROR = "error"
"""The metric that every study has: the root mean square of the whole model's families' errors."""


@dataclass(frozen=True)
class Metric:
    name: str
    parameters: Written
    """A score's, or for the error the whole model's recipe."""
    code: Code

    @cached_property
    def key(self) -> str:
        return f"{self.name} {_digest(self.parameters)[:8]}"


@dataclass(frozen=True)
class _Scoring:
    """A score against one exemplar. Two are equal if their first three fields are."""

    kind: type[Score]
    metric_key: str
    exemplar_digest: str
    parameters: Written = field(compare=False)
    exemplar: Tensor = field(compare=False)


@lru_cache(maxsize=8)
def _scorer(scoring: _Scoring) -> Scorer:
    """The jobs of one image follow each other, so a worker measures its exemplar once."""
    return scorer_of(construct(scoring.kind, scoring.parameters), scoring.exemplar)


@dataclass
class Outcome:
    """What a worker sends back. All before `values` are only there if it synthesized."""

    image: Floats | None = None
    entries: int = 0
    steps: int = 0
    reason: str = ""
    versions: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    unmet: list[str] = field(default_factory=list)
    clipped: float = 0
    encoding: Encoding | None = None
    """The job's, or floating point if that would clip too much."""
    values: dict[str, float] = field(default_factory=dict)
    """By each metric's key."""
    errors: dict[str, dict[str, float]] = field(default_factory=dict)
    """{the key of the metric `error`: {family: its error}}"""
    failure: str = ""
    """Of a metric."""


@dataclass(frozen=True, eq=False)
class Job:
    exemplar: Floats
    digest: str
    encoding: Encoding
    recipe: Written
    seed: int
    steps: int | None
    code: Code = field(default_factory=dict)
    """`Recipe.code`. It is no part of the key, so that a change can be reported."""
    mask: Floats | None = None
    """The `digest` covers it."""
    partner: Partner | None = None
    size: tuple[int, int] | None = None
    for_stimuli: bool = False
    """Then its `encoding` is floating point, so that a stimulus is rounded only once."""

    @property
    def shape(self) -> Shape:
        _, channels, height, width = self.exemplar.shape
        return channels, height, width

    @cached_property
    def key(self) -> str:
        """It stands for all that shapes the synthesis but the code, and for nothing else."""
        more = [self.partner and self.partner.digest, self.size, self.for_stimuli]
        return _digest([self.digest, self.recipe, self.seed, self.steps, *more * any(more)])[:24]

    def mix(self) -> Mix:
        """What its recipe is aimed at."""
        exemplar = torch.tensor(self.exemplar)
        if self.partner:
            return self.partner.beside(exemplar, self.mask)
        return Mix.of(exemplar, mask=self.mask)

    def run(self, metrics: list[Metric], image: Floats | None) -> Outcome:
        """Score the image of an earlier run, or else a new one, rounded as it will be saved."""
        exemplar = torch.tensor(self.exemplar)
        outcome = self._synthesize() if image is None else Outcome()
        synthesis = torch.tensor(outcome.image if image is None else image)
        for metric in metrics:
            if failure := attempt(partial(self._measure, metric, exemplar, synthesis, outcome)):
                outcome.failure = outcome.failure or f"{metric.name}: {failure.cause}"
        return outcome

    def _measure(self, metric: Metric, exemplar: Tensor, synthesis: Tensor, into: Outcome) -> None:
        errors = {}
        if metric.name == ERROR:
            errors = Loss(metric.parameters, Mix.of(exemplar, mask=self.mask)).errors(synthesis)
            value = overall_error(errors)
        else:
            kind = installed().scores[metric.name]
            scoring = _Scoring(kind, metric.key, self.digest, metric.parameters, exemplar)
            value = figure_of(_scorer(scoring), comparable(exemplar, synthesis)[1])
        if not math.isfinite(value):
            raise InputError(f"it came out as {value}.")
        into.values[metric.key] = value
        if errors:
            into.errors[metric.key] = errors

    def _synthesize(self) -> Outcome:
        recipe, shape, warnings = load_recipe(self.recipe), self.shape, list[str]()
        request = Request.of(
            self.mix(),
            recipe,
            seed=self.seed,
            steps=self.steps,
            size=self.size,
            saved_as=lambda image: torch.from_numpy(self.encoding.rounded(image.numpy())),
        )
        try:
            result = Run(request, warnings.append).complete()
        except Interrupted:
            raise KeyboardInterrupt from None
        values, unmet = result.image.numpy(), result.provenance.get(UNMET, [])
        encoding = Encoding(32) if CLIPPING in result.provenance else self.encoding
        return Outcome(
            encoding.rounded(values),
            sum(term.count(shape) for term in recipe.terms(shape)),
            result.steps,
            result.reason,
            result.provenance["versions"],
            [line for line in dict.fromkeys(warnings) if line not in unmet],
            unmet,
            encoding.clipped(values),
            encoding,
        )


def overall_error(errors: dict[str, float]) -> float:
    """The root mean square of the families'."""
    return math.hypot(*errors.values()) / math.sqrt(len(errors)) if errors else math.nan


def try_score(name: str, parameters: Written, exemplar: Floats) -> None:
    """Raise what the score raises, with the exemplar upside down for a synthesis."""
    score(name, image := torch.tensor(exemplar), image.flip(2), **parameters)


def _digest(data: object) -> str:
    return hashlib.sha256(json.dumps(_by_content(data), sort_keys=True).encode()).hexdigest()


def _by_content(data: Any) -> Any:
    """With a file's digest in place of its path: it may be moved, but not changed unnoticed."""
    if isinstance(data, dict):
        return {str(key): _by_content(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_by_content(value) for value in data]
    if data is None or isinstance(data, int | float):
        return data
    path = Path(str(data))
    return "".join(content_digests(path) if path.is_absolute() else []) or str(data)
