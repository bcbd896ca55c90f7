"""Attributions and studies, run by their commands.

They are kept in `benchmark_output` with their reports, and a second run reuses them.
"""

import shutil
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from benchmarks import data
from statreg.runtime import Workers
from statreg.storage import REPORT
from statreg.studies.planning import load_study
from statreg.studies.running import StudyRun, run_study

RANKED = {"gram": ["--pursuit", "2000"], "alpha_i": ["--grey", "--pursuit", "4%"]}
"""{recipe: its options of `attribute`}"""

_EXAMPLES = Path(__file__).parents[1] / "examples" / "studies"


@dataclass(frozen=True)
class Run:
    """An example study on the unseen textures."""

    example: str
    ranked: str | None = None
    """The recipe whose attribution it needs."""
    held_out: int = 0
    """If not 0, it runs on so many held-out photographs of each class instead."""


def attribute_command(recipe: str) -> list[str]:
    images = data.dtd() or data.generated(data.OUTPUT / "generated", 60)
    return _command("attribute", images, "-r", recipe, *RANKED[recipe], "-o", data.OUTPUT / recipe)


def ranking_of(recipe: str) -> Path:
    if not (data.OUTPUT / recipe / REPORT).exists():
        subprocess.run(attribute_command(recipe), stdout=subprocess.DEVNULL, check=True)
    return data.OUTPUT / recipe


@cache
def results_of(run: Run) -> StudyRun:
    file, output = _EXAMPLES / f"{run.example}.yaml", data.OUTPUT / run.example
    images, ranking = data.unseen(grey=False), ranking_of(run.ranked) if run.ranked else None
    if files := data.dtd_part(held_out=True, each=run.held_out):
        images = data.OUTPUT / f"held_out_{run.held_out}"
        images.mkdir(parents=True, exist_ok=True)
        for one in files:
            shutil.copyfile(one, images / one.name)
    options = ["--attribution", ranking] if ranking else []
    run_statreg("study", file, "--images", images, *options, "-o", output)
    results = run_study(load_study(file, output, [str(images)], ranking), output, Workers(0))
    if failures := [cell.failure for cell in results.cells if cell.failure]:
        raise RuntimeError(
            f"{len(failures)} jobs of {run.example} failed. The first: {failures[0]}"
        )
    return results


def run_statreg(*arguments: object) -> None:
    subprocess.run(_command(*arguments), stdout=subprocess.DEVNULL, check=True)


def _command(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "statreg", *map(str, arguments)]
