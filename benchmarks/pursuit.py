"""What pursued entries are worth on textures that played no part in ranking or tuning."""

import csv
import shutil
import statistics
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

import statreg
from benchmarks import data
from benchmarks.findings import difference, interval
from benchmarks.rows import Rows, verdict
from benchmarks.studies import RANKED, Run, attribute_command, results_of, run_statreg
from benchmarks.timing import UNIT, time_command, time_in_turn
from statreg.runtime import Failure, Workers
from statreg.studies import Comparison
from statreg.studies.planning import load_study
from statreg.studies.running import StudyRun, run_study
from statreg.verdicts import Estimate, Values

SCORES = "moments", "dino"
# (the most time in Y, the most memory in GB)
PURSUIT = 6000, 4
# (the most loss of `moments`, the most share of the time)
BLOCKS = 0.07, 0.5
_BLOCK_ENTRIES = "1900"
_STEPS, _TIMED_STEPS = 300, 25


@dataclass(frozen=True)
class Model:
    recipe: str
    size: str
    study: Run
    least: dict[str, tuple[float, ...]]
    """{where it is pursued: the shares of the gap to close, by the first so many scores}"""

    @property
    def grey(self) -> bool:
        return "--grey" in RANKED[self.recipe]


_GRAM = Model("gram", "2000", Run("gram_2000", "gram"), {"dtd": (0.7, 0.5), "own": (0.85, 0.65)})
_ALPHA = Model("alpha_i", "4%", Run("alpha_4", "alpha_i"), {"dtd": (0.5,), "own": (0.5,)})


def pursuit(rounds: int) -> Rows:
    """`statreg attribute --pursuit 2000` with `gram`, from an empty cache to the report"""
    yield "Seconds", "Y", "GB", "Target", ""
    shutil.rmtree(data.OUTPUT / "gram", ignore_errors=True)
    before = time_in_turn([UNIT], rounds)[UNIT].seconds
    run = time_command(attribute_command("gram"))
    units, (most, memory) = (
        2 * run.seconds / (before + time_in_turn([UNIT], rounds)[UNIT].seconds),
        PURSUIT,
    )
    target = f"≤ {most:,} Y, < {memory} GB", verdict(units <= most, run.peak_bytes < memory * 1e9)
    yield (
        f"{run.seconds:.0f}",
        f"{units:,.0f}",
        f"{run.peak_bytes / 1e9:.2f}",
        *(target if data.dtd() else ("", "")),
    )


def needed(rounds: int) -> Rows:
    """The share of the gap from random entries to all that a selection closes"""
    yield "Recipe", "Selection", "Score", "Mean", "Minus random", "Closed", "Target", ""
    for model in (_GRAM, _ALPHA):
        values = _values(results_of(model.study)) | {"own": _own(model, model.size)}
        values["dtd"] = values.pop(f"top {model.size} (pursuit)")
        full, random = values["full"], values[f"random {model.size}"]
        yield from (
            (f"`{model.recipe}`", "random", s, interval(Estimate.of(random[s])), *[""] * 4)
            for s in SCORES
        )
        for name, own in ((name, own) for name, own in values.items() if own is not random):
            least = dict(zip(SCORES, model.least.get(name, ()), strict=False))
            for score in SCORES:
                ahead = Comparison.of(own[score], "", random[score]).difference
                closed = ahead.mean / Comparison.of(full[score], "", random[score]).difference.mean
                held = closed >= least.get(score, 0), ahead.high < 0
                yield (
                    f"`{model.recipe}`",
                    {"dtd": "pursued on the data set", "own": "pursued on itself"}.get(name, name),
                    score,
                    interval(Estimate.of(own[score])),
                    difference(own[score], random[score]),
                    f"{closed:.0%}",
                    *((f"≥ {least[score]:.0%}", verdict(*held)) if score in least else ("", "")),
                )


def blocks(rounds: int) -> Rows:
    """`alpha_i`, pursued in whole blocks on each texture itself"""
    yield "Entries", "Time", *(f"{score} minus full" for score in SCORES), "Target", ""
    own, full = _own(_ALPHA, _BLOCK_ENTRIES, blocks=True), _values(results_of(_ALPHA.study))["full"]
    textures = sorted(data.unseen(grey=True).iterdir())
    share = statistics.mean(_time_share(t, _recipe_of(_ALPHA, t, blocks=True)) for t in textures)
    loss, (most, slowest) = Comparison.of(own["moments"], "", full["moments"]).relative, BLOCKS
    yield (
        _BLOCK_ENTRIES,
        f"{share:.0%}",
        *(difference(own[score], full[score]) for score in SCORES),
        f"within {most:.0%}, in ≤ {slowest:.0%}",
        verdict(loss <= most, share <= slowest),
    )


def contributions(rounds: int) -> Rows:
    """What three planted families add to `gram`"""
    images, output = data.unseen(grey=False), data.OUTPUT / "planted"
    options = "--plugin", Path(__file__).with_name("planted.py"), "--crop", 128, "--steps", 150
    run_statreg(
        "contribution", "planted.*", "--to", "gram", "--images", images, *options, "-o", output
    )
    yield "Family", "Noise", "Left", "Matched", "Change in dino", "Verdict"
    with (output / "contribution.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            figures = (float(row[key]) for key in ("change", "ci_low", "ci_high"))
            change = "{:+.3f} ({:+.3f} to {:+.3f})".format(*figures)
            errors = (f"{float(row[key]):.4f}" for key in ("noise", "left", "matched"))
            yield f"`{row['family']}`", *errors, change, row["verdict"]


def _values(run: StudyRun) -> dict[str, dict[str, Values]]:
    """By condition and score. Textures go by name: a grey file is rounded, and has other pixels."""
    values: dict[str, dict[str, dict[tuple[str, int], float]]] = {}
    for cell in run.cells:
        own = values.setdefault(cell.condition.name, {score: {} for score in SCORES})
        for score in SCORES:
            own[score][cell.exemplar.name, cell.seed] = cell.values[score]
    return {name: dict(own) for name, own in values.items()}


def _own(model: Model, size: str, blocks: bool = False) -> dict[str, Values]:
    """The scores of each texture's synthesis from the entries that were pursued on it."""
    values: dict[str, dict[tuple[str, int], float]] = {score: {} for score in SCORES}
    textures = sorted(data.unseen(grey=model.grey).iterdir())
    tasks = ((t, partial(_pursue_and_score, model, t, size, blocks)) for t in textures)
    for texture, scores in Workers().run(tasks):
        if isinstance(scores, Failure):
            raise RuntimeError(f"{texture}: {scores.cause}")
        for score in SCORES:
            values[score].update(scores[score])
    return dict(values)


def _pursue_and_score(model: Model, texture: Path, size: str, blocks: bool) -> dict[str, Values]:
    if not (recipe := _recipe_of(model, texture, blocks)).exists():
        statreg.pursue(texture, size, model.recipe, blocks=blocks, output=recipe)
    keys = {"images": texture, "recipe": recipe, "conditions": "full", "steps": _STEPS}
    folder = recipe.with_suffix("")
    run = run_study(load_study({**keys, "scores": list(SCORES)}, folder), folder, Workers(0))
    return _values(run)["full"]


def _recipe_of(model: Model, texture: Path, blocks: bool) -> Path:
    return data.OUTPUT / f"own_{model.recipe}{'_blocks' * blocks}" / f"{texture.stem}.yaml"


def _time_share(texture: Path, recipe: Path) -> float:
    """Of a step of synthesis, with the solver's own work. The two recipes take turns."""
    exemplar, seconds = statreg.load_image(texture), {recipe: list[float](), "alpha_i": []}
    for _ in range(2):
        for name, own in seconds.items():
            times: list[float] = []
            note = partial(_note_time, times)
            statreg.synthesize(exemplar, name, steps=_TIMED_STEPS, progress=note)
            own += np.diff(times).tolist()
    return statistics.mean(seconds[recipe]) / statistics.mean(seconds["alpha_i"])


def _note_time(times: list[float], *progress: float) -> None:
    times.append(time.perf_counter())
