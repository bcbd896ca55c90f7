"""From answers to accuracies, thresholds, and what each condition costs in appearance."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from statreg.arrays import Doubles
from statreg.errors import InputError
from statreg.studies.experiments.answers import Answer, Shown
from statreg.verdicts import CHANCE, Estimate, Verdict, observers, psychometric

_MOST_CELLS = 20_000_000
_MOST_LEVELS = 1000


@dataclass(frozen=True)
class Accuracy:
    shown: Shown
    estimate: Estimate
    verdict: Verdict
    """Against chance."""
    sizes: dict[str, int]
    """Its numbers of trials, observers and textures."""

    @property
    def sensitivity(self) -> Estimate:
        """d′. If all answers are right, half of one counts as wrong."""
        own, most = self.estimate, 1 - 0.5 / self.sizes["trials"]
        mean, low, high = map(observers.sensitivity, (min(own.mean, most), own.low, own.high))
        return Estimate(mean, low, high)

    def row(self) -> dict[str, object]:
        shown, sensitivity = self.shown, self.sensitivity
        return {
            "condition": shown.name,
            **_columns("accuracy", self.estimate),
            "d_prime": sensitivity.mean,
            "d_prime_low": sensitivity.low,
            "d_prime_high": sensitivity.high,
            "p": self.verdict.p,
            "verdict": self.verdict.kind,
            "reference": shown.reference,
            "series": shown.series,
            "level": math.nan if shown.level is None else shown.level,
            **self.sizes,
        }


@dataclass(frozen=True)
class Series:
    name: str
    start: float
    levels: list[Accuracy]
    fit: psychometric.Fit
    sizes: dict[str, int]

    @property
    def threshold(self) -> Estimate:
        own = self.fit.threshold
        return Estimate(self.start + own.mean, self.start + own.low, self.start + own.high)

    @property
    def status(self) -> str:
        if not math.isnan(self.threshold.mean):
            return "measured"
        return "above the levels" if math.isinf(self.threshold.high) else "below the levels"

    def row(self) -> dict[str, object]:
        _, slope, lapse = self.fit.parameters
        figures = {"status": self.status, "slope": slope, "lapse": lapse, **self.sizes}
        return {"series": self.name, **_columns("threshold", self.threshold), **figures}


@dataclass(frozen=True)
class AppearanceCost:
    """How much more often a condition is picked out than its baseline, or than by chance."""

    shown: Shown
    over: str
    estimate: Estimate
    verdict: Verdict

    def row(self) -> dict[str, object]:
        own = {"over": self.over, "p": self.verdict.p, "verdict": self.verdict.kind}
        return {"condition": self.shown.name, **_columns("cost", self.estimate), **own}


class Analysis:
    """Of some observers together."""

    def __init__(self, answers: Sequence[Answer]) -> None:
        self._answers = answers
        self.observers = sorted({answer.observer for answer in answers})
        self.textures = sorted({answer.exemplar for answer in answers})
        shown = sorted({a.shown for a in answers}, key=lambda s: (s.series, s.level or 0, repr(s)))
        axes = [{key: n for n, key in enumerate(x)} for x in (self.observers, self.textures, shown)]
        if math.prod(map(len, axes)) > _MOST_CELLS or len(shown) > _MOST_LEVELS:
            raise InputError(
                "{:,} observers, {:,} textures and {:,} conditions".format(*map(len, axes))
                + f" are over the limit of {_MOST_LEVELS:,} conditions, or of {_MOST_CELLS:,} for "
                "their product. Round the levels, or analyze fewer at once."
            )
        counts = np.zeros((*map(len, axes), 2))
        for a in answers:
            place = axes[0][a.observer], axes[1][a.exemplar], axes[2][a.shown]
            counts[place] += a.response == a.odd, 1
        self._counts = dict(zip(shown, np.moveaxis(counts, 2, 0), strict=True))
        self.right, self.trials = counts.sum((0, 1, 2))
        self.is_guessing = observers.is_guessing(counts)

    @cached_property
    def by_observer(self) -> dict[str, "Analysis"]:
        answers: dict[str, list[Answer]] = {observer: [] for observer in self.observers}
        for answer in self._answers:
            answers[answer.observer].append(answer)
        return {observer: Analysis(own) for observer, own in answers.items()}

    @cached_property
    def accuracies(self) -> list[Accuracy]:
        tests = list(map(observers.accuracy, self._counts.values()))
        rows = zip(self._counts.items(), tests, observers.judged(tests, CHANCE), strict=True)
        return [Accuracy(shown, test[0], v, _sizes(own)) for (shown, own), test, v in rows]

    @cached_property
    def series(self) -> list[Series]:
        """Those with two levels or more beyond their start."""
        return list(self._series())

    @cached_property
    def costs(self) -> list[AppearanceCost]:
        """Of the conditions that are of no series, the greatest first."""
        plain = [shown for shown in self._counts if not shown.series]
        by_name = {(shown.name, shown.reference): shown for shown in plain}
        pairs = [(s, by_name.get((s.baseline, s.reference))) for s in plain if s.name != s.baseline]
        tests = [self._over(shown, baseline) for shown, baseline in pairs]
        costs = [
            AppearanceCost(shown, baseline.name if baseline else "chance", test[0], verdict)
            for (shown, baseline), test, verdict in zip(
                pairs, tests, observers.judged(tests, 0), strict=True
            )
        ]
        return sorted(costs, key=lambda cost: -cost.estimate.mean)

    def _over(self, shown: Shown, baseline: Shown | None) -> tuple[Estimate, float]:
        if baseline:
            return observers.difference(self._counts[shown], self._counts[baseline])
        own, p = observers.accuracy(self._counts[shown])
        return Estimate(own.mean - CHANCE, own.low - CHANCE, own.high - CHANCE, own.error), p

    def _series(self) -> Iterator[Series]:
        for name, start in dict.fromkeys((s.series, s.start) for s in self._counts if s.series):
            own = [a for a in self.accuracies if (a.shown.series, a.shown.start) == (name, start)]
            beyond = [a.shown for a in own if a.shown.level != start]
            levels = np.array([shown.level for shown in beyond], float) - start
            if len(set(levels)) > 1:
                counts = np.stack([self._counts[shown] for shown in beyond], axis=2)
                yield Series(name, start, own, psychometric.fit(levels, counts), _sizes(counts))


def _sizes(counts: Doubles) -> dict[str, int]:
    trials = counts[..., 1].reshape(*counts.shape[:2], -1).sum(2)
    sizes = trials.sum(), trials.any(1).sum(), trials.any(0).sum()
    return dict(zip(("trials", "observers", "textures"), map(int, sizes), strict=True))


def _columns(name: str, estimate: Estimate) -> dict[str, float]:
    return {name: estimate.mean, "ci_low": estimate.low, "ci_high": estimate.high}
