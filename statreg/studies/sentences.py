"""What a study found, in sentences."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from statreg.storage import listing
from statreg.studies.jobs import ERROR
from statreg.studies.manifest import ListedFile
from statreg.studies.planning import Study
from statreg.studies.running import StudyRun
from statreg.studies.tables import MANIFEST, Comparison, ConditionSummary, summarize
from statreg.verdicts import ALIKE, UNDECIDED

_RANDOM = "as many random entries"
_MOST_RELATIVE = 10  # Beyond this, a percentage says only that the other is nearly zero.


def summary_sentences(run: StudyRun, files: Sequence[ListedFile]) -> Iterator[str]:
    """Stimuli are meant to differ from their exemplars, so only a named score judges them."""
    study, summaries = run.study, summarize(run)
    yield from _on_stimuli(files if study.stimuli else [])
    for metric in study.scores if study.stimuli else run.metrics:
        done = [summary for summary in summaries if summary.metric == metric and summary.jobs]
        yield from _on_metric(done, bool(study.judged)) if done else []
    yield from on_design(study)


def on_design(study: Study) -> Iterator[str]:
    """What was kept out of the verdicts, because it would confound them."""
    if study.left_out:
        yield (
            f"To ask of the statistics alone, every synthesis was made without "
            f"{listing(study.left_out)}, which would copy from the exemplar what they lack."
        )
    if (seen := study.trained_on) and study.judged:
        yield (
            f"The ranking was trained on {len(seen)} of these images, such as {seen[0].name}. "
            f"The means and verdicts are of the other {len(study.judged)}."
        )
    elif seen:
        yield (
            "The ranking was trained on all of these images, which flatters it, so there is no "
            "verdict. Add images that it has not seen."
        )


def in_words(comparison: Comparison, size: float, sign: str = "") -> str:
    """A size as a share of the other's mean, where that says something."""
    if abs(size) < _MOST_RELATIVE * abs(comparison.level):
        share = size / abs(comparison.level)
        return f"{share:{sign}.{int(abs(share) < 0.02)}%}"
    return f"{size:{sign}.2g}"


def _on_metric(done: Sequence[ConditionSummary], judged: bool) -> Iterator[str]:
    metric, best = done[0].metric, min(done, key=lambda s: s.estimate.mean)
    opening = "By the error in all statistics" if metric == ERROR else f"By the score {metric}"
    compared = [(s.condition.name, s.baseline) for s in done if s.baseline]
    if not compared or all(math.isnan(summary.estimate.high) for summary in done):
        chance = ". With one synthesis of each, that may be chance" * judged
        doubt = f", the lowest{chance}" * (len(done) > 1)
        yield f"{opening}, “{best.condition.name}” has {best.estimate.mean:.3g}{doubt}."
        return
    if len(compared) == len(done):
        yield f"{opening}, the baseline “{compared[0][1].other}” has no result to compare with."
    units = "images" if max(summary.images for summary in done) > 1 else "seeds"
    controlled = [(s.condition.name, s.control) for s in done if s.control]
    others = (compared, f"“{compared[0][1].other}”"), (controlled, _RANDOM)
    if sentences := [line for own, other in others for line in _sentences(own, other, units)]:
        yield f"{opening}{' on this one image' * (units == 'seeds')}, {' '.join(sentences)}"


def _sentences(
    comparisons: Sequence[tuple[str, Comparison]], other: str, units: str
) -> Iterator[str]:
    tested = [pair for pair in comparisons if not math.isnan(pair[1].verdict.p)]
    for word in ("better", "worse"):
        own = sorted(
            (p for p in tested if p[1].word == word), key=lambda p: -abs(p[1].verdict.size)
        )
        if names := [f"“{name}” ({in_words(c, c.verdict.size, '+')})" for name, c in own]:
            yield f"{listing(names)} {'is' if len(names) == 1 else 'are'} {word} than {other}."
    for word in (ALIKE, UNDECIDED):
        if own := [pair for pair in tested if pair[1].word == word]:
            widest = max((c for _, c in own), key=lambda c: c.verdict.most / (c.verdict.small or 1))
            doubt = widest.verdict.doubt(partial(in_words, widest), units)
            yield f"{listing(f'“{name}”' for name, _ in own)} cannot be told from {other}: {doubt}."


def _on_stimuli(files: Sequence[ListedFile]) -> Iterator[str]:
    if not files:
        return

    def span(values: Iterable[float]) -> str:
        ends = dict.fromkeys(f"{end:.4f}" for end in np.quantile([*values], [0, 1]))
        return " to ".join(ends)

    means, contrasts = zip(*(vars(file.luminance).values() for file in files), strict=True)
    yield (
        f"There are {len(files):,} stimuli, listed in {MANIFEST}. On their display "
        f"({files[0].display}), their mean luminance is {span(means)}, and their contrast "
        f"{span(contrasts)}. At most {max(file.clipped for file in files):.2%} of a file's values "
        "are clipped."
    )
