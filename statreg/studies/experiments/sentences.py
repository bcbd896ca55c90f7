"""What observers saw, in sentences."""

import math
from collections.abc import Iterator, Sequence

from statreg.storage import listing
from statreg.studies.experiments.analysis import Accuracy, Analysis, AppearanceCost, Series
from statreg.verdicts import ALIKE, UNDECIDED

_FEW = 4


def summary_sentences(found: Analysis) -> Iterator[str]:
    units = {"observer": len(found.observers), "texture": len(found.textures)}
    some = [f"{count:,} {unit}{'s' * (count != 1)}" for unit, count in units.items()]
    alone = " and ".join(f"this {unit}" for unit, count in units.items() if count == 1)
    few = " and ".join(f"{count} {unit}s" for unit, count in units.items() if 1 < count < _FEW)
    yield (
        f"{some[0]} answered {found.trials:,.0f} trials of {some[1]}."
        + f" The intervals hold for {alone} alone." * bool(alone)
        + f" {few} say little of others, so the intervals are wide." * bool(few)
    )
    yield from map(_on_series, found.series)
    fitted = {series.name for series in found.series}
    plain = [own for own in found.accuracies if own.shown.series not in fitted]
    for reference in dict.fromkeys(own.shown.reference for own in plain):
        yield from _on_accuracies([own for own in plain if own.shown.reference == reference])
    if costs := [cost for cost in found.costs if cost.over != "chance"]:
        yield from _on_costs(costs)


def on_guessing(found: Analysis) -> Iterator[str]:
    """To leave them out would make every condition look more visible than it is."""
    guessing = [
        f"{name} ({own.right / own.trials:.0%} of {own.trials:,.0f})"
        for name, own in found.by_observer.items()
        if own.is_guessing
    ]
    if guessing:
        yield (
            f"at chance over all trials: {listing(guessing, len(guessing))}. Their answers count. "
            "If they did not do the task, leave their files out."
        )


def _on_series(series: Series) -> str:
    own, opening = series.threshold, f"“{series.name}” is picked out two times in three"
    if series.status == "above the levels":
        return f"{opening} at no level that was shown: its threshold is over {own.low:.3g}."
    if series.status == "below the levels":
        return f"{opening} or more at every level: its threshold is under {own.high:.3g}."
    high = "beyond the levels" if math.isinf(own.high) else f"{own.high:.3g}"
    return f"{opening} at a level of {own.mean:.3g} (95% interval: {own.low:.3g} to {high})."


def _on_accuracies(accuracies: Sequence[Accuracy]) -> Iterator[str]:
    reference = f"“{name}”" if (name := accuracies[0].shown.reference) else "the reference"
    seen = sorted((a for a in accuracies if a.verdict.differs), key=lambda a: -a.estimate.mean)
    if names := [f"“{own.shown.name}” ({own.estimate.mean:.0%} right)" for own in seen]:
        yield f"{listing(names)} can be told from {reference}."
    yield from _on_doubts(accuracies, f"cannot be shown to differ from {reference}")


def _on_costs(costs: Sequence[AppearanceCost]) -> Iterator[str]:
    baseline = f"“{costs[0].over}”"
    for above, word in ((True, "more"), (False, "less")):
        own = [c for c in costs if c.verdict.differs and (c.verdict.size > 0) == above]
        if names := [f"“{c.shown.name}” ({_points(c.estimate.mean, '+')})" for c in own]:
            yield f"Picked out {word} often than {baseline}: {listing(names)}."
    yield from _on_doubts(costs, f"cannot be shown to cost more than {baseline}")


def _on_doubts(results: Sequence[Accuracy | AppearanceCost], words: str) -> Iterator[str]:
    for kind in (ALIKE, UNDECIDED):
        if own := [result for result in results if result.verdict.kind == kind]:
            widest = max((result.verdict for result in own), key=lambda verdict: verdict.most)
            doubt = widest.doubt(_points, "times the data")
            yield f"{listing(f'“{result.shown.name}”' for result in own)} {words}: {doubt}."


def _points(share: float, sign: str = "") -> str:
    return f"{100 * share:{sign}.0f} points"
