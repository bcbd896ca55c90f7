"""Whole commands, from the shell's prompt to the next: alone, on a first run, and two at once."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence

from benchmarks import data
from benchmarks.rows import Rows, verdict
from benchmarks.timing import UNIT, time_in_turn

_REPEATS = 3


def commands(rounds: int) -> Rows:
    """Whole commands at 256 px"""
    with tempfile.TemporaryDirectory() as folder:

        def synthesize(recipe: str, colours: int = 3, name: str = "a") -> list[str]:
            exemplar, output = str(data.speed_exemplar(colours)), f"{folder}/{name}.png"
            return ["-m", "statreg", "synthesize", exemplar, "-r", recipe, "-o", output]

        usual = {
            "import torch": [["-c", "import torch"]],
            "help": [["-m", "statreg", "--help"]],
            "grey": [synthesize("ps_projection", 1)],
            "colour": [synthesize("ps_projection")],
            "default": [synthesize("default")],
            "two": [synthesize("default", name=name) for name in "ab"],
        }
        units, turns = [], []
        for _ in range(_REPEATS):
            units.append(time_in_turn([UNIT], max(rounds // _REPEATS, 1))[UNIT].seconds)
            turns.append({name: _seconds(own) for name, own in usual.items()})
        took = {name: statistics.median(turn[name] for turn in turns) for name in usual}
        first = _seconds(usual["default"], NUMBA_CACHE_DIR=folder) - took["default"]
        deep = _seconds([synthesize("default_deep")])
    unit = statistics.median(units)

    def row(title: str, seconds: float, most: float | None = None) -> tuple[str, ...]:
        target = (f"≤ {most:,.0f} Y", verdict(seconds <= most * unit)) if most else ("", "")
        return title, f"{seconds:.2f}", f"{seconds / unit:,.0f}", *target

    yield "Command", "Seconds", "Y", "Target", ""
    yield row("Y: plenoptic", unit)
    yield row("`statreg --help`, which needs no torch", took["help"])
    yield row("`import torch`", took["import torch"])
    for kind, most in (("grey", 35), ("colour", 75)):
        yield row(f"`ps_projection`, {kind}, minus that", took[kind] - took["import torch"], most)
    yield row("`default`, colour", took["default"], 250)
    yield row("`default_deep`, colour", deep, 1200)
    yield row("The first run of `default`, minus a later one", first, 200)
    ratio = took["two"] / took["default"]
    yield (
        *row(f"Two of `default` at once: {ratio:.1f}× one", took["two"])[:3],
        "≤ 2×",
        verdict(ratio <= 2),
    )


def _seconds(lines: Sequence[Sequence[str]], **variables: str) -> float:
    """Until all have ended. They start together."""
    started, quiet = time.perf_counter(), subprocess.DEVNULL
    processes = [
        subprocess.Popen(
            [sys.executable, *line], env=os.environ | variables, stdout=quiet, stderr=quiet
        )
        for line in lines
    ]
    if any([process.wait() for process in processes]):  # noqa: C419 - None may be left running.
        raise RuntimeError(f"this failed: {' '.join(lines[0])}")
    return time.perf_counter() - started
