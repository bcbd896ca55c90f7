"""Which entries, and which models, carry over to textures that nothing has seen.

The textures, conditions and comparisons below were fixed before any of them was run. Rankings are
trained on the data set's even images, and judged on the last eight odd ones of each class. `dino`
decides, and `moments` is a check.
"""

import shutil
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import statreg
from benchmarks import data
from benchmarks.rows import Rows
from benchmarks.sheets import save_sheet
from statreg.images import Sample
from statreg.storage import REPORT
from statreg.studies import Comparison
from statreg.studies.running import StudyRun
from statreg.studies.tables import judged
from statreg.verdicts import Estimate, Values

SIZE, SIDE, STEPS, NETWORK_STEPS = 2000, 200, 150, 100
SCORES = "dino", "moments"
RANKINGS = {"pursuit": "pursuit", "InfoNCE": "greedy"}
FOLDER = data.OUTPUT / "transfer"

MODELS = "ps", "gram", "alpha", "scattering", "vgg"
"""As their families' names begin."""

_HISTOGRAM = {"solver": {"match_histogram": True}}
_GREY: dict[str, Any] = {
    "ps": {"extends": "ps", **_HISTOGRAM},
    "gram": {"extends": "gram", **_HISTOGRAM},
    "alpha": "alpha_i",
    "scattering": {"extends": "scattering", **_HISTOGRAM},
    "wavelets": "wavelets",
}
"""Each with its own solver, and all with the exemplar's histogram."""

_VGG = "gatys_vgg16"
_COLOUR = "gram in colour"


def transfer(rounds: int) -> Rows:
    """Pursuit against InfoNCE, with 2,000 entries"""
    yield "Model", "Score", "All", "Pursuit", "InfoNCE", "Random", "Closed", "Pursuit minus InfoNCE"
    models = _COLOUR, "alpha"
    values = {(m, s): values_of(ranked_study(m), s) for s, m in product(SCORES, models)}
    for score in SCORES:
        pairs = [(values[m, score]["pursuit"], values[m, score]["InfoNCE"]) for m in models]
        for model, difference in zip(models, _differences(pairs), strict=True):
            means = {name: Estimate.of(own).mean for name, own in values[model, score].items()}
            gap = means["random"] - means["all"]
            closed = ", ".join(f"{(means['random'] - means[name]) / gap:.0%}" for name in RANKINGS)
            yield model, score, *(f"{mean:.3f}" for mean in means.values()), closed, difference


def best(rounds: int) -> Rows:
    """The best 2,000 entries of each wavelet model, and of all together"""
    yield "Score", "Entries", "Mean", "`wavelets` minus it"
    for score in SCORES:
        values = values_of(best_study(), score)
        pooled = values.pop("wavelets")
        yield score, "`wavelets`", f"{Estimate.of(pooled).mean:.3f}", ""
        differences = _differences([(pooled, own) for own in values.values()])
        for (name, own), difference in zip(values.items(), differences, strict=True):
            yield score, f"`{name}`", f"{Estimate.of(own).mean:.3f}", difference


def overlap(rounds: int) -> Rows:
    """Each model's error where another is matched, over that in noise and where it is matched"""
    yield "Synthesized from", *SCORES, *(f"`{model}`" for model in MODELS)
    runs = model_studies()
    errors = {name: own for run in runs for name, own in model_errors(run).items()}
    scores = [{n: own for run in runs for n, own in values_of(run, s).items()} for s in SCORES]
    for name, own in errors.items():
        means = (f"{Estimate.of(score[name]).mean:.3f}" for score in scores)
        cells = (
            f"{np.median(own[m] / errors['noise'][m]):.1%}, ×{np.median(own[m] / errors[m][m]):.1f}"
            for m in MODELS
        )
        yield f"`{name}`", *means, *cells


def together(rounds: int) -> Rows:
    """What the other wavelet models add to ALPHA. This was fixed after the other tables had run"""
    yield "Score", "`alpha_i`", "`wavelets`", "Difference"
    run = _study("together", [{"name": n, "recipe": _GREY[n]} for n in ("alpha", "wavelets")])
    for score in SCORES:
        alpha, whole = values_of(run, score).values()
        means = (f"{Estimate.of(own).mean:.3f}" for own in (alpha, whole))
        yield score, *means, *_differences([(whole, alpha)])


def rankings_picture(path: Path) -> None:
    _sheet(ranked_study(_COLOUR, shipped=True), path)


def best_picture(path: Path) -> None:
    _sheet(best_study(shipped=True), path)


def overlap_picture(path: Path) -> None:
    errors = {name: own for run in model_studies() for name, own in model_errors(run).items()}
    ratios = np.array([[np.median(errors[a][b] / errors[b][b]) for b in MODELS] for a in MODELS])
    figure = Figure((6, 4), layout="constrained")
    axes = figure.subplots()
    axes.imshow(ratios, "Oranges", norm="log", vmax=4 * ratios.max(), aspect="auto")
    for (row, column), ratio in np.ndenumerate(ratios):
        axes.text(column, row, f"{ratio:.1f}" * (row != column), ha="center", va="center")
    axes.set_xticks(range(len(MODELS)), MODELS)
    axes.set_yticks(range(len(MODELS)), MODELS)
    axes.set(xlabel="this model's error, over that of its own synthesis", ylabel="synthesized from")
    figure.savefig(path, dpi=110)


def _sheet(run: StudyRun, path: Path) -> None:
    rows = []
    for exemplar in run.study.exemplars:
        cells = [cell for cell in run.cells if cell.exemplar is exemplar]
        made = {c.condition.name: statreg.load_image(run.folder / c.record.file) for c in cells}
        rows.append({"exemplar": exemplar.picture.pixels, **made})
    save_sheet(rows, path)


@cache
def ranked_study(model: str, shipped: bool = False) -> StudyRun:
    ranking, recipe = _ranking(model), _GREY.get(model, "gram")
    conditions = [
        {"name": "all", "recipe": recipe},
        *({"name": name, "recipe": _pruned(model, by)} for name, by in RANKINGS.items()),
        {"name": "random", "random": SIZE},
    ]
    return _study(model, conditions, shipped, attribution=ranking)


@cache
def best_study(shipped: bool = False) -> StudyRun:
    """In grey, `ps` and `gram` have fewer entries that vary, and take part whole."""
    recipes = {n: own if n in ("ps", "gram") else _pruned(n, _winner()) for n, own in _GREY.items()}
    return _study("best", [{"name": name, "recipe": own} for name, own in recipes.items()], shipped)


@cache
def model_studies() -> list[StudyRun]:
    """Whole models, each measured by all. A synthesis of no steps is the starting noise."""
    whole = {"extends": ["wavelets", _VGG]}
    wavelets = [{"name": name, "recipe": own} for name, own in _GREY.items() if name in MODELS]
    return [
        _study("noise", [{"name": "noise", "recipe": "gram"}], recipe=whole, steps=0),
        _study("models", wavelets, recipe=whole),
        _study("vgg", [{"name": "vgg", "recipe": _VGG}], recipe=whole, steps=NETWORK_STEPS),
    ]


def values_of(run: StudyRun, score: str) -> dict[str, Values]:
    values: dict[str, dict[tuple[str, int], float]] = {}
    for cell in run.cells:
        name = cell.condition.name.removesuffix(f" {SIZE}")
        values.setdefault(name, {})[cell.exemplar.name, cell.seed] = cell.values[score]
    return dict(values)


def model_errors(run: StudyRun) -> dict[str, dict[str, Any]]:
    """{condition: {model: the root mean square of its families' errors, for each texture}}"""

    def of(errors: Mapping[str, float], model: str) -> float:
        own = [error for name, error in errors.items() if name.startswith(f"{model}.")]
        return float(np.sqrt(np.mean(np.square(own))))

    return {
        condition.name: {
            model: np.array([of(c.errors, model) for c in run.cells if c.condition is condition])
            for model in MODELS
        }
        for condition in run.study.conditions
    }


def _winner() -> str:
    """The ranking with the lower `dino` over both models."""
    values = [values_of(ranked_study(model), SCORES[0]) for model in (_COLOUR, "alpha")]
    return RANKINGS[min(RANKINGS, key=lambda n: sum(Estimate.of(v[n]).mean for v in values))]


def _differences(pairs: Sequence[tuple[Values, Values]]) -> list[str]:
    """Their verdicts allow for their number."""
    comparisons = judged([Comparison.of(own, "other", other) for own, other in pairs])
    return [
        f"{c.difference.mean:+.3f} ({c.difference.low:+.3f} to {c.difference.high:+.3f}), "
        f"{c.word}, lower on {sum(own[key] < other[key] for key in own)} of {len(own)}"
        for c, (own, other) in zip(comparisons, pairs, strict=True)
    ]


def _study(
    name: str, conditions: list[dict[str, Any]], shipped: bool = False, **keys: Any
) -> StudyRun:
    """The grey ones have one folder, so that they share their jobs."""
    grey = name != _COLOUR
    keys = {"steps": STEPS, "scores": [*SCORES], "grey": grey, "conditions": conditions} | keys
    output = FOLDER / ("shipped" if shipped else "grey" if grey else "colour")
    images = [Sample.BRICK.path, data.TISSUE] if shipped else data.unranked(SIDE)
    run = statreg.study({"images": images, "crop": SIDE, **keys}, output, workers=None)._run
    if failures := [cell.failure for cell in run.cells if cell.failure]:
        raise RuntimeError(f"{len(failures)} jobs of {name} failed. The first: {failures[0]}")
    return run


def _pruned(model: str, ranking: str) -> Path:
    if not (file := FOLDER / f"{model}_{ranking}.yaml").exists():
        statreg.prune(_ranking(model), SIZE, ranking=ranking, output=file)
    return file


def _ranking(model: str) -> Path:
    if not ((folder := FOLDER / model) / REPORT).exists():
        recipe, grey = _GREY.get(model, "gram"), model != _COLOUR
        statreg.attribute(_training(), folder, recipe, grey=grey, pursuit=SIZE, workers=None)
    return folder


def _training() -> Path:
    if not data.dtd():
        return data.generated(data.OUTPUT / "generated", 60)
    (folder := FOLDER / "training").mkdir(parents=True, exist_ok=True)
    for file in data.dtd_part(held_out=False, each=60):
        shutil.copyfile(file, folder / file.name)
    return folder
