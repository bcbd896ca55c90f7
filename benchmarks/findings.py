"""The attributions and studies of docs/findings.md, run by their commands.

They are kept in `benchmark_output`, with their reports and curves, and a second run reuses them.
"""

import csv
import json
import shutil
import statistics
import subprocess
import sys
from functools import cache
from pathlib import Path

from benchmarks import data
from benchmarks.rows import Rows

_EXAMPLES = Path(__file__).parents[1] / "examples" / "studies"
_RANKED = {"gram": [], "alpha_i": ["--grey"]}


def rankings(rounds: int) -> Rows:
    """Held-out recall, and the families of `gram`"""
    yield "Recipe", "Figure", "Value"
    for recipe in _RANKED:
        summary = json.loads((ranking_of(recipe) / "summary.json").read_text("utf-8"))
        for name, value in summary["recall"].items():
            mean = statistics.mean(value) if isinstance(value, list) else value
            yield f"`{recipe}`", f"recall: {name}", f"{mean:.3g}"
    for row in _table(ranking_of("gram") / "families.csv"):
        figure = f"{row['method']} of `{row['group']}`, {row['ranked_entries']} ranked entries"
        yield "`gram`", figure, f"{float(row['total'] or 0):.3g}"


def composition(rounds: int) -> Rows:
    """What each part of `default` adds"""
    return _studies({"default": None})


def pruning(rounds: int) -> Rows:
    """Pruning `gram` and `alpha_i`"""
    return _studies({"gram_pruning": "gram", "gram_2000": "gram", "pruning": "alpha_i"})


def claims(rounds: int) -> Rows:
    """The papers' figures"""
    return _studies(
        {
            "gram_figure_1": None,
            "gram_figure_3": "gram",
            "gram_figure_8": "gram",
            "ps_figure_7": None,
        }
    )


def _studies(ranked: dict[str, str | None]) -> Rows:
    yield "Study", "Condition", "Metric", "Mean", "Less the baseline", "Less random"
    unseen = data.OUTPUT / "unseen"
    unseen.mkdir(parents=True, exist_ok=True)
    for path in [*data.quality_exemplars(), *data.untuned_exemplars(3)]:
        shutil.copyfile(path, unseen / path.name)
    for name, recipe in ranked.items():
        ranking = ["--attribution", ranking_of(recipe)] if recipe else []
        output = data.OUTPUT / name
        _statreg("study", _EXAMPLES / f"{name}.yaml", "--images", unseen, *ranking, "-o", output)
        for row in _table(output / "summary.csv"):
            if row["metric"] != "error":
                less = [(f"{o}_difference", f"{o}_ci_high") for o in ("baseline", "control")]
                cells = [_interval(row[a], row[b]) for a, b in [("mean", "ci_high"), *less]]
                yield name, row["condition"], row["metric"], *cells


def _interval(mean: str, high: str) -> str:
    if not mean:
        return ""
    return f"{float(mean):.3f}" + (f" ± {float(high) - float(mean):.3f}" if high else "")


@cache
def ranking_of(recipe: str) -> Path:
    images, output = (
        data.dtd() or data.generated(data.OUTPUT / "generated", 60),
        data.OUTPUT / recipe,
    )
    _statreg("attribute", images, "--recipe", recipe, *_RANKED[recipe], "-o", output)
    return output


def _statreg(*arguments: object) -> None:
    command = [sys.executable, "-m", "statreg", *map(str, arguments)]
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)


def _table(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
