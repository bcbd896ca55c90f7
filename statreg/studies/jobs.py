"""One cell of a study's grid, as a worker gets it: a synthesis, and its scores."""

import hashlib
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from statreg.arrays import Floats
from statreg.composer import Loss, Mix
from statreg.errors import InputError
from statreg.images import Encoding, on_device
from statreg.protocol import Score, Scorer, Shape
from statreg.recipe import Code, Recipe, Written, construct, installed, load_recipe
from statreg.runtime import Failure, attempt
from statreg.storage import content_digests
from statreg.studies.images import Partner
from statreg.synthesis import (
    CLIPPING,
    UNMET,
    Request,
    Run,
    Synthesis,
    comparable,
    complete_each,
    figure_of,
    score,
    scorer_of,
)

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
    """A score against one exemplar. Two are equal if their first four fields are."""

    kind: type[Score]
    metric_key: str
    exemplar_digest: str
    device: torch.device
    parameters: Written = field(compare=False)
    exemplar: Tensor = field(compare=False)


@lru_cache(maxsize=32)
def _scorer(scoring: _Scoring) -> Scorer:
    """The batches of some images follow each other, so a worker measures each exemplar once."""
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

    @cached_property
    def kind(self) -> str:
        """Jobs with the same can be one batch."""
        return json.dumps([self.recipe, self.steps, self.size, self.shape], default=str)

    @property
    def values(self) -> int:
        """How many its synthesis has."""
        return self.shape[0] * math.prod(self.size or self.shape[1:])

    def mix(self, device: torch.device | None = None) -> Mix:
        """What its recipe is aimed at."""
        exemplar = on_device(torch.tensor(self.exemplar), device)
        if self.partner:
            return self.partner.beside(exemplar, self.mask)
        return Mix.of(exemplar, mask=self.mask)

    def scored(
        self, metrics: list[Metric], image: Floats, outcome: Outcome, device: torch.device
    ) -> Outcome:
        exemplar, synthesis = (on_device(torch.tensor(x), device) for x in (self.exemplar, image))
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
            scoring = _Scoring(
                kind, metric.key, self.digest, exemplar.device, metric.parameters, exemplar
            )
            value = figure_of(_scorer(scoring), comparable(exemplar, synthesis)[1])
        if not math.isfinite(value):
            raise InputError(f"it came out as {value}.")
        into.values[metric.key] = value
        if errors:
            into.errors[metric.key] = errors

    def saved(self, image: Tensor) -> Tensor:
        return torch.from_numpy(self.encoding.rounded(image.cpu().numpy()))

    def outcome(self, result: Synthesis, recipe: Recipe, warnings: list[str]) -> Outcome:
        """With the image rounded as it will be saved, and not yet scored."""
        values, unmet = result.image.cpu().numpy(), result.provenance.get(UNMET, [])
        encoding = Encoding(32) if CLIPPING in result.provenance else self.encoding
        return Outcome(
            encoding.rounded(values),
            sum(term.count(self.shape) for term in recipe.terms(self.shape)),
            result.steps,
            result.reason,
            result.provenance["versions"],
            [line for line in dict.fromkeys(warnings) if line not in unmet],
            unmet,
            encoding.clipped(values),
            encoding,
        )


def make_jobs(
    jobs: Sequence[Job], metrics: Sequence[list[Metric]], device: torch.device
) -> Iterator[tuple[int, Outcome | Failure]]:
    """Synthesize jobs of one `kind` together, and score each as it ends."""
    recipe, warnings = load_recipe(jobs[0].recipe), [list[str]() for _ in jobs]
    mixes: dict[object, Mix] = {}  # so that the seeds of an image measure it once

    def run_of(job: Job, lines: list[str]) -> Run:
        if (key := (job.digest, job.partner and job.partner.digest)) not in mixes:
            mixes[key] = job.mix(device)
        options: dict[str, Any] = {"seed": job.seed, "steps": job.steps, "size": job.size}
        return Run(Request.of(mixes[key], recipe, saved_as=job.saved, **options), lines.append)

    makers = [partial(run_of, *pair) for pair in zip(jobs, warnings, strict=True)]
    for place, result in complete_each(makers):
        if isinstance(result, Exception):
            yield place, Failure.of(result)
        else:
            outcome = jobs[place].outcome(result, recipe, warnings[place])
            assert outcome.image is not None
            yield place, jobs[place].scored(metrics[place], outcome.image, outcome, device)


def score_job(
    job: Job, metrics: list[Metric], image: Floats, device: torch.device
) -> Iterator[tuple[int, Outcome | Failure]]:
    """Of the image of an earlier run, as a batch of one."""
    yield 0, job.scored(metrics, image, Outcome(), device)


def overall_error(errors: dict[str, float]) -> float:
    """The root mean square of the families'."""
    return math.hypot(*errors.values()) / math.sqrt(len(errors)) if errors else math.nan


def try_score(name: str, parameters: Written, exemplar: Floats, device: torch.device) -> None:
    """Raise what the score raises, with the exemplar upside down for a synthesis."""
    score(name, image := on_device(torch.tensor(exemplar), device), image.flip(2), **parameters)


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
