"""What `attribute`, `study`, `compare` and `contribution` print when they end."""

import math

import numpy as np

from statreg.attribution import Attribution
from statreg.attribution.answers import answers
from statreg.cli.display import plural, say, show, table
from statreg.comparisons import Differences
from statreg.storage import Table
from statreg.studies import Estimate, StudyResults, summarize
from statreg.studies.answers import on_stimuli
from statreg.studies.tables import Comparison

_MOST_LISTED = 10


def attribution(found: Attribution) -> None:
    findings = found.findings
    if skipped := findings.skipped:
        say(f"Skipped {plural(len(skipped), 'file')}, all listed in the report:")
        for name, cause in list(skipped.items())[:_MOST_LISTED]:
            say(f"  {name}: {cause}")
    for by in dict.fromkeys(group.by for group in findings.groups):
        rows = table(by, "ranked entries", "Shapley", "± seeds", "weight", "per entry")
        for group in findings.ranked_groups(by, "shapley"):
            weight = group.total("weight")
            figures = [
                _number(x, ".3f") for x in (group.total("shapley"), group.spread("shapley"), weight)
            ]
            rows.add_row(
                group.name, f"{group.ranked:,}", *figures, _number(group.per_entry(weight), ".1e")
            )
        show(rows)
    recall = findings.recall
    if not findings.classification:
        say(
            f"Held-out recall@1 among {recall.among} images: {np.mean(recall.trained):.3f} "
            f"trained, {recall.weighted:.3f} for the layer's inputs, "
            f"{recall.untrained:.3f} for the statistics."
        )
    for sentence in answers(found):
        say(sentence)


def study(found: StudyResults) -> None:
    results = found._run
    summaries, baseline = summarize(results), results.study.baseline.name
    controlled = any(summary.control for summary in summaries)
    for metric in results.metrics:
        differences = f"minus {baseline}", *["minus random"] * controlled
        rows = table("condition", "entries", metric, *differences)
        for summary in (summary for summary in summaries if summary.metric == metric):
            others = [summary.baseline, *[summary.control] * controlled]
            rows.add_row(
                summary.condition.name,
                _number(summary.entries, ",.0f"),
                _interval(summary.estimate, ".4f"),
                *map(_difference, others),
            )
        show(rows)
        say("")
    if seen := results.study.trained_on:
        say(f"The ranking was trained on {len(seen)} of these images, such as {seen[0]}.")
    failed = sum(bool(cell.failure) for cell in results.cells)
    waiting = sum(cell.is_due for cell in results.cells)
    done = len(results.cells) - failed - waiting
    say(f"Jobs: {done} done, {failed} failed, {waiting} waiting. This run did {results.ran}.")
    for sentence in on_stimuli(found._files if results.study.stimuli else []):
        say(sentence)


def differences(found: Differences) -> None:
    rows = table("family", "entries", "difference", "noise", "flagged", "p", "")
    for row in (row for row in found.summary.rows() if row["by"] == "family"):
        forms = {"entries": ",", "difference": ".4f", "noise": ".4f", "flagged": ".0%", "p": ".4f"}
        figures = (_number(row[key], form) for key, form in forms.items())
        rows.add_row(row["group"], *figures, "differs" * row["differs"])
    show(rows)
    for sentence in found.sentences:
        say(sentence)


def contribution(found: Table) -> None:
    rows = table("family", "verdict", "left", "matched", f"change in {found['score'][0]}")
    for row in found.rows():
        change = _interval(Estimate(row["change"], row["ci_low"], row["ci_high"]), "+.4f")
        errors = (_number(row[key], ".4f") for key in ("left", "matched"))
        rows.add_row(row["family"], row["verdict"], *errors, change)
    show(rows)
    for sentence in found["sentence"]:
        say(f"\n{sentence}")
    say("")


def _difference(comparison: Comparison | None) -> str:
    return _interval(comparison.difference, "+.4f") if comparison else ""


def _interval(estimate: Estimate, form: str) -> str:
    reach = "" if math.isnan(estimate.high) else f" ± {estimate.high - estimate.mean:.4f}"
    return _number(estimate.mean, form) + reach


def _number(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)
