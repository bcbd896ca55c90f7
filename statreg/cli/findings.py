"""What the commands that write a report print when they end."""

import math
import time
from pathlib import Path

import numpy as np

from statreg.attribution import Attribution, Group, GroupAccuracy, summary_sentences
from statreg.cli.display import plural, say, show, table
from statreg.storage import REPORT, Table
from statreg.studies import (
    Comparison,
    Differences,
    Forecast,
    ResponseResults,
    StudyResults,
    summarize,
)
from statreg.verdicts import Estimate

_MOST_LISTED = 10


def attribution(found: Attribution) -> None:
    findings = found.findings
    if skipped := findings.skipped:
        say(f"Skipped {plural(len(skipped), 'file')}, all listed in the report:")
        for name, cause in list(skipped.items())[:_MOST_LISTED]:
            say(f"  {name}: {cause}")
    for by in dict.fromkeys(group.by for group in findings.groups):
        if tested := findings.tested_groups(by):
            _accuracies(by, tested)
            continue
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
    for sentence in summary_sentences(found):
        say(sentence)


def _accuracies(by: str, tested: list[tuple[Group, GroupAccuracy]]) -> None:
    rows = table(by, "ranked entries", "accuracy alone", "rank", "adds", "", "Shapley")
    for group, own in tested:
        rows.add_row(
            *(group.name, f"{group.ranked:,}", _interval(own.alone, ".0%")),
            " to ".join(map(str, dict.fromkeys(own.ranks))),
            *(_interval(own.adds, "+z.0%"), own.verdict.named("harms", "adds")),
            _number(group.total("shapley"), ".3f"),
        )
    show(rows)


def forecast(ahead: Forecast) -> None:
    say(str(ahead))


def wrote(output: Path, started: float) -> None:
    say(f"Wrote {output} in {time.perf_counter() - started:.0f} s. Open {output / REPORT}")


def study(found: StudyResults, started: float) -> None:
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
    failed = sum(bool(cell.failure) for cell in results.cells)
    waiting = sum(cell.is_due for cell in results.cells)
    done = len(results.cells) - failed - waiting
    say(f"Jobs: {done} done, {failed} failed, {waiting} waiting. This run did {results.ran}.")
    for sentence in found.sentences:
        say(sentence)
    wrote(found.folder, started)


def differences(found: Differences) -> None:
    rows = table(
        "family", "entries", "difference", "at most", "noise", "effect", "flagged", "p", ""
    )
    for row in (row for row in found.summary.rows() if row["by"] == "family"):
        forms = {"entries": ",", "difference": ".4f", "at_most": ".4f", "noise": ".4f"}
        forms |= {"effect": ".2f", "flagged": ".0%", "p": ".4f"}
        figures = (_number(row[key], form) for key, form in forms.items())
        rows.add_row(row["group"], *figures, row["verdict"])
    show(rows)
    for sentence in found.sentences:
        say(sentence)


def contribution(found: Table) -> None:
    change = f"change in {found['score'][0]}"
    rows = table("family", "verdict", "left", "matched", change, "effect")
    for row in found.rows():
        errors = (
            _interval(Estimate(row[key], row[f"{key}_low"], row[f"{key}_high"]), ".4f")
            for key in ("left", "matched")
        )
        change = _interval(Estimate(row["change"], row["ci_low"], row["ci_high"]), "+.4f")
        rows.add_row(row["family"], row["verdict"], *errors, change, _number(row["effect"], "+.2f"))
    show(rows)
    for sentence in found["sentence"]:
        say(f"\n{sentence}")
    say("")


def responses(found: ResponseResults) -> None:
    rows = table("condition", "trials", "right", "d′", "against chance")
    for row in found.conditions.rows():
        right = _interval(Estimate(row["accuracy"], row["ci_low"], row["ci_high"]), ".0%")
        figures = f"{row['trials']:,}", right, f"{row['d_prime']:.2f}"
        rows.add_row(row["condition"], *figures, row["verdict"])
    show(rows)
    for sentence in found.sentences:
        say(sentence)


def _difference(comparison: Comparison | None) -> str:
    return f"{_interval(comparison.difference, '+.4f')} {comparison.word:9}" if comparison else ""


def _interval(estimate: Estimate, form: str) -> str:
    ends = (
        "" if math.isnan(estimate.high) else f" ({estimate.low:{form}} to {estimate.high:{form}})"
    )
    return _number(estimate.mean, form) + ends


def _number(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)
