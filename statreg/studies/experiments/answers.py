"""Reading responses: from the page, from PsychoPy, or from a spreadsheet."""

import glob
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from statreg.errors import InputError, located
from statreg.storage import Cells, number_in, read_cells
from statreg.studies.conditions import FULL
from statreg.studies.experiments.command import FORMAT_VERSION
from statreg.studies.images import short_names

_OBSERVER = "observer", "participant", "subject"
_NO_ANSWER = "", "none", "na", "nan", "n/a", "[]", "-"
_PLACE = re.compile(r"[\[\]'\"\s]*(?:num_?|numpad)?([123])(?:[.,]0*)?[\[\]'\"\s]*", re.IGNORECASE)
_NUMBER = re.compile(r"(?<![\d.])-?\d*\.?\d+(?:e[-+]?\d+)?")


@dataclass(frozen=True)
class Shown:
    """A condition, and what it was shown against."""

    name: str
    level: float | None = None
    series: str = ""
    start: float = 0
    """The level of the series' reference."""
    reference: str = ""
    """Empty if the file does not say."""
    baseline: str = FULL


@dataclass(frozen=True)
class Answer:
    observer: str
    exemplar: str
    shown: Shown
    odd: int
    response: int
    trial: str = ""
    time: float | None = None


@dataclass
class Responses:
    answers: list[Answer] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def files_of(sources: Sequence[Path]) -> list[Path]:
    """Files, and the CSV files in folders or by globs."""
    files = []
    for source in sources:
        if source.is_dir():
            found = [f for f in source.iterdir() if f.suffix.lower() == ".csv" and f.name[0] != "."]
        elif glob.has_magic(str(source)) and not source.exists():
            found = list(map(Path, glob.glob(str(source))))  # noqa: PTH207
        else:
            found = [source]
        if not found:
            raise InputError(f"{source}: no CSV file is there. Give the observers' files.")
        files += sorted(found)
    if not files:
        raise InputError("there are no responses. Give at least one CSV file.")
    return files


def read_responses(files: Sequence[Path]) -> Responses:
    """What is there twice counts once: a copy of a file, or one that was saved halfway."""
    read, kept, each = Responses(), list[tuple[str, list[Answer]]](), []
    for file, name in zip(files, short_names([f.absolute() for f in files]), strict=True):
        with located(str(file)):
            answers, unanswered = _answers(read_cells(file))
        each.append((name, answers))
        plain = {answer.shown.name for answer in answers if not answer.shown.reference}
        if all(a.shown.level is None for a in answers) and _seem_a_series(plain):
            read.warnings.append(
                f"{name}: it has no column 'level', so it gives no threshold. Keep the columns of "
                "trials.csv."
            )
        if unanswered:
            read.warnings.append(f"{name}: left out {unanswered} trials with no response.")
    timed = set[Answer]()
    for name, answers in sorted(each, key=lambda pair: -len(pair[1])):
        if other := next((earlier for earlier, own in kept if _repeats(answers, own)), None):
            read.warnings.append(f"{name} repeats {other}, and is left out.")
            continue
        kept.append((name, answers))
        before, stem = len(read.answers), name.removesuffix(Path(name).suffix)
        for answer in (replace(own, observer=own.observer or stem) for own in answers):
            if answer not in timed:
                read.answers.append(answer)
                timed |= {answer} if answer.time and answer.trial else set()
        if repeated := len(answers) - len(read.answers) + before:
            read.warnings.append(f"{name}: {repeated} trials are there twice, and count once.")
    return read


def _seem_a_series(conditions: set[str]) -> bool:
    return len({_NUMBER.sub("", name) for name in conditions}) < len(conditions)


def _repeats(own: Sequence[Answer], other: Sequence[Answer]) -> bool:
    """Two observers may answer alike, but not in the same times."""
    return all(
        replace(a, observer=b.observer if a.time else a.observer) == b
        for a, b in zip(own, other, strict=False)
    )


def _answers(cells: Cells) -> tuple[list[Answer], int]:
    """With the number of trials that have none."""
    rows = list(_rows(cells))
    column = _response_column([row for _, row in rows])
    given = [(line, row) for line, row in rows if row[column].lower() not in _NO_ANSWER]
    if not given:
        raise InputError(f"no trial has a response in the column {column!r}.")
    answers = []
    for line, row in given:
        with located(f"line {line}"):
            answers.append(_answer(row, column))
    return answers, len(rows) - len(given)


def _rows(cells: Cells) -> Iterator[tuple[int, dict[str, str]]]:
    """Those that are trials, below any titles. Files that were joined have several headers."""
    names: list[str] = []
    for line, own in cells:
        folded = [re.sub(r"\s+", "_", cell.lower()) for cell in own]
        if {"condition", "odd"} <= {*folded}:
            names = folded
            if twice := [n for n in ("condition", "odd", "response") if names.count(n) > 1]:
                raise InputError(f"two columns are called {twice[0]!r}. Rename one.")
        elif any(own[len(names) :]) and names:
            raise InputError(f"line {line} has more cells than the header. Check its separators.")
        elif names:
            row = dict.fromkeys(names, "") | dict(zip(names, own, strict=False))
            if row["odd"] or (row["condition"] and row.get("response")):
                yield line, row
    if not names:
        raise InputError(
            "it has no columns 'condition' and 'odd'. Give the file that the experiment's page "
            "saved, or PsychoPy's data."
        )


def _response_column(rows: Sequence[Mapping[str, str]]) -> str:
    """PsychoPy calls it after the keyboard's component, as in `key_resp.keys`."""
    if not rows:
        raise InputError("it holds no trials.")
    names = [name for name in rows[0] if all(name in row for row in rows)]
    if "response" in names:
        return "response"
    keyed = [n for n in names if n.endswith(".keys") and any(_PLACE.fullmatch(r[n]) for r in rows)]
    # Builder can save a component's keys twice: under its own name, and under its loop's as well.
    if len({tuple(row[name] for row in rows) for name in keyed}) != 1:
        found = f"both {keyed[0]!r} and {keyed[1]!r} could be" if keyed else "no column holds"
        raise InputError(f"{found} the responses, 1, 2 or 3. Call the right one 'response'.")
    return keyed[0]


def _answer(row: Mapping[str, str], column: str) -> Answer:
    if number_in(row.get("format_version", "")) > FORMAT_VERSION:
        raise InputError("its format is newer than this statreg. Upgrade statreg.")
    if not (name := row["condition"]):
        raise InputError("it names no condition.")
    level, start = _number(row, "level"), _number(row, "start_level") or 0
    series = "" if level is None else row.get("series", _series_of(name, level))
    if series and level is not None and level < start:
        raise InputError(f"its level is below {start:g}. Give the series' own as 'start_level'.")
    others = row.get("reference", ""), row.get("baseline") or FULL
    observer = next((row[key] for key in _OBSERVER if key in row), None)
    if observer == "":
        raise InputError("it names no observer. Fill that column in, or take it out.")
    time = number_in(row.get("response_time") or row.get(f"{column.removesuffix('.keys')}.rt", ""))
    return Answer(
        observer or "",
        row.get("exemplar", ""),
        Shown(name, level, series, start, *others),
        _place(row, "odd"),
        _place(row, column),
        row.get("trial", "").removesuffix(".0"),
        round(time, 4) if math.isfinite(time) else None,
    )


def _series_of(condition: str, level: float) -> str:
    """For a file with no such column: the condition's name, without the number for its level."""
    numbers = list(_NUMBER.finditer(condition))
    own = [n for n in numbers if math.isclose(float(n[0]), level, rel_tol=1e-3)] or numbers[-1:]
    rest = condition[: own[0].start()] + condition[own[0].end() :] if own else condition
    return " ".join(rest.split()).strip("_-=: ") or "level"


def _number(row: Mapping[str, str], column: str) -> float | None:
    if (cell := row.get(column, "")).lower() in _NO_ANSWER:
        return None
    if not math.isfinite(number := number_in(cell)):
        raise InputError(f"{column!r} should be a number, not {cell!r:.40}.")
    return number


def _place(row: Mapping[str, str], column: str) -> int:
    if not (match := _PLACE.fullmatch(row[column])):
        raise InputError(f"{column!r} should be 1, 2 or 3, not {row[column]!r:.40}.")
    return int(match[1])
