"""How the command line prints. Results go to stdout, and progress to stderr."""

import json
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from datetime import timedelta
from itertools import groupby
from operator import itemgetter

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn
from rich.table import Column, Table

from statreg import runtime, storage
from statreg.runtime import TaskProgress
from statreg.synthesis import Synthesis

Counts = Mapping[str, Mapping[str, int]]
Figures = Mapping[str, Mapping[str, float | None]]
"""{file: {name: figure}}"""

_SECONDS_BETWEEN_LINES = 10


def _console(*, stderr: bool = False) -> Console:
    """Names print as they are, and lines that go to a file are never wrapped."""
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 400
    return console


def table(name: str, *numbers: str) -> Table:
    columns = [Column(header, justify="right") for header in numbers]
    return Table(Column(name, no_wrap=True), *columns, box=None, pad_edge=False)


def show(rows: Table) -> None:
    _console().print(rows)


def say(line: str) -> None:
    _console().print(line, soft_wrap=True)


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


@contextmanager
def progress(activity: str, effort: Sequence[float] = ()) -> Iterator[runtime.Progress]:
    """`effort` is the share of a run's time that has passed after each number of steps."""

    def report(step: int, steps: int, loss: float) -> None:
        done, each = float(step), len(effort) - 1
        if each > 0 and not steps % each:  # There may be several runs.
            done = each * (step // each + effort[step % each])
        update(f"step {step}/{steps}  loss {loss:<9.3g}", done, steps)

    with _bar(activity) as update:
        yield report


@contextmanager
def tasks(first: str = "starting", *, quiet: bool = False) -> Iterator[TaskProgress]:
    with _bar(first, quiet=quiet) as update:
        yield lambda task, done, parts: update(
            f"{task} {done}/{parts}" if parts > 1 else task, done, parts
        )


@contextmanager
def _bar(first: str, *, quiet: bool = False) -> Iterator[Callable[[str, float, int], None]]:
    """A bar on a terminal, and elsewhere a line now and then: the first at once, unless `quiet`."""
    console = _console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TimeElapsedColumn()
    bar = Progress(
        *columns,
        TimeRemainingColumn(),
        console=console,
        transient=True,
        refresh_per_second=2,
        disable=not console.is_terminal,
    )
    task = bar.add_task(first, total=None)
    printed = time.monotonic() if quiet else -math.inf

    def update(status: str, done: float, parts: int) -> None:
        nonlocal printed
        if done == 0:
            bar.reset(task)
        bar.update(task, description=status, completed=done, total=parts)
        if not console.is_terminal and time.monotonic() - printed > _SECONDS_BETWEEN_LINES:
            printed = time.monotonic()
            left = bar.tasks[0].time_remaining
            console.print(status.rstrip() + (f"  {timedelta(seconds=left)} left" if left else ""))

    with bar if console.is_terminal else nullcontext():  # Off, rich 13 still prints a newline.
        yield update


def result(done: Synthesis, seconds: float) -> None:
    rows = table("family", "error")
    for name, error in done.errors.items():
        rows.add_row(name, f"{error:.2e}")
    for name, error in done.dropped.items():
        rows.add_row(f"{name} (weight 0)", f"{error:.2e}")
    show(rows)
    steps = plural(done.steps, "step")
    if done.provenance["steps"]:
        say(f"Stopped after {steps} and {seconds:.0f} s because {done.reason}.")
    else:
        say(f"Made in {seconds:.0f} s, with no steps.")
    ran = done.provenance["ran"]  # Several holes have one each.
    names = [operator["name"] for operator in (ran[-1] if isinstance(ran, list) else ran)["finish"]]
    finish = " and ".join(names).replace("match_histogram", "histogram matching")
    before = (
        f", or {done.loss_before_matching:.3g} before {finish}"
        if names and done.loss_before_matching
        else ""
    )
    say(f"The final loss is {done.loss:.3g}{before}.")
    if density := done.provenance.get("statistics_per_pixel"):
        say(f"The model has {density:.2g} statistics per pixel.")


def brief_result(done: Synthesis, seconds: float) -> None:
    steps, (worst, error) = plural(done.steps, "step"), max(done.errors.items(), key=itemgetter(1))
    say(
        f"Seed {done.provenance['seed']}: {steps}, done after {seconds:.0f} s. "
        f"The largest error is {error:.2e}, of {worst}."
        + "".join(f" At weight 0, {name} has {own:.2e}." for name, own in done.dropped.items())
    )


def frame(number: int, frames: int, done: Synthesis) -> None:
    steps, share = plural(done.steps, "step"), (number - 1) / (frames - 1)
    say(f"Frame {number}/{frames}, {share:.0%} of the way: loss {done.loss:.3g} after {steps}.")


def counts(by_kind: Counts) -> None:
    rows = table("family", *by_kind)
    for name in dict.fromkeys(name for terms in by_kind.values() for name in terms):
        rows.add_row(name, *(f"{t[name]:,}" if name in t else "-" for t in by_kind.values()))
    rows.add_row("total", *(f"{sum(t.values()):,}" for t in by_kind.values()), style="bold")
    show(rows)


def counts_as_json(by_kind: Counts) -> None:
    report = {kind: {"families": t, "total": sum(t.values())} for kind, t in by_kind.items()}
    say(json.dumps(report, indent=2))


def scores(evaluation: storage.Table) -> None:
    by_file, errors = _figures(evaluation)
    rows = table("", *by_file)
    rows.show_header = False
    for column in rows.columns[1:]:
        column.overflow = "fold"
    for title, figures, form in (("score", by_file, "#.3g"), ("family's error", errors, ".2e")):
        if names := dict.fromkeys(name for column in figures.values() for name in column):
            if rows.rows:
                rows.add_row()
            rows.add_row(title, *figures, style="bold")
        for name in names:
            cells = (column.get(name) for column in figures.values())
            rows.add_row(name, *("-" if cell is None else format(cell, form) for cell in cells))
    show(rows)


def _figures(evaluation: storage.Table) -> tuple[Figures, Figures]:
    """The scores, and the errors."""
    scores, errors = (
        {file: dict[str, float | None]() for file in evaluation["synthesis"].tolist()}
        for _ in range(2)
    )
    for row in evaluation.rows():
        value = None if math.isnan(row["value"]) else row["value"]
        (scores if row["kind"] == "score" else errors)[row["synthesis"]][row["name"]] = value
    return scores, errors


def scores_as_json(evaluation: storage.Table) -> None:
    by_file, errors = _figures(evaluation)
    say(json.dumps({p: {"scores": by_file[p], "errors": errors[p]} for p in by_file}, indent=2))


def registry(registered: storage.Table) -> None:
    rows = Table(
        Column(no_wrap=True),
        Column(no_wrap=True),
        Column(),
        box=None,
        pad_edge=False,
        show_header=False,
    )
    for kind, offers in groupby(registered.rows(), lambda row: row["kind"]):
        if rows.rows:
            rows.add_row()
        rows.add_row(kind.upper(), "SOURCE", "DESCRIPTION", style="bold")
        for offer in offers:
            rows.add_row(offer["name"], offer["source"], offer["description"])
    show(rows)
