"""What a study found, in sentences: for the head of its report."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from statreg.report.wording import listing
from statreg.studies.jobs import ERROR
from statreg.studies.manifest import ListedFile
from statreg.studies.tables import MANIFEST, Comparison, ConditionSummary

_RANDOM = "as many random entries"
_FEW = 4  # images
_MOST_RELATIVE = 10  # Beyond this, a percentage says only that the other is nearly zero.


def answers(summaries: Sequence[ConditionSummary]) -> Iterator[str]:
    """Of one metric: each condition against the baseline, and against its random control."""
    done = [summary for summary in summaries if summary.jobs]
    if not done:
        return
    metric, best = done[0].metric, min(done, key=lambda s: s.estimate.mean)
    opening = "By the error in all statistics" if metric == ERROR else f"By the score {metric}"
    compared = [(s.condition.name, s.baseline) for s in done if s.baseline]
    if not compared or all(math.isnan(summary.estimate.high) for summary in done):
        doubt = ", the lowest. With one synthesis of each, that may be chance" * (len(done) > 1)
        yield f"{opening}, “{best.condition.name}” has {best.estimate.mean:.3g}{doubt}."
        return
    if len(compared) == len(done):
        yield f"{opening}, the baseline “{compared[0][1].other}” has no result to compare with."
    controlled = [(s.condition.name, s.control) for s in done if s.control]
    groups = _clauses(compared, f"“{compared[0][1].other}”"), _clauses(controlled, _RANDOM)
    if sentences := [text for text in map("; ".join, groups) if text]:
        few = "cannot be told" in "".join(sentences) and 1 < max(s.images for s in done) < _FEW
        doubt = " With so few images, even a large difference may not show." * few
        yield f"{opening}, {'. '.join(sentences)}.{doubt}"


def on_stimuli(files: Sequence[ListedFile]) -> Iterator[str]:
    if not files:
        return

    def span(values: Iterable[float]) -> str:
        ends = dict.fromkeys(f"{end:.4f}" for end in np.quantile([*values], [0, 1]))
        return " to ".join(ends)

    means, contrasts = zip(*(vars(file.luminance).values() for file in files), strict=True)
    yield (
        f"There are {len(files):,} stimuli, listed in {MANIFEST}. Their mean luminance is "
        f"{span(means)}, and their contrast {span(contrasts)}. At most "
        f"{max(file.clipped for file in files):.2%} of a file's values are clipped."
    )


def _clauses(comparisons: Sequence[tuple[str, Comparison]], other: str) -> Iterator[str]:
    better, worse, alike = list[str](), list[str](), list[str]()
    for name, own in sorted(comparisons, key=lambda pair: -abs(pair[1].difference.mean)):
        size = f" ({own.relative:+.0%})" if abs(own.relative) < _MOST_RELATIVE else ""
        if own.difference.high < 0:
            better.append(f"“{name}”{size}")
        elif own.difference.low > 0:
            worse.append(f"“{name}”{size}")
        elif not math.isnan(own.difference.high):
            alike.append(f"“{name}”")
    for names, word in ((better, "better"), (worse, "worse")):
        if names:
            yield f"{listing(names)} {'is' if len(names) == 1 else 'are'} {word} than {other}"
    if alike:
        yield f"{listing(alike)} cannot be told from {other}"
