"""`contribution`: from families and a recipe to a folder with the verdict on each."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import torch

from statreg.errors import InputError, Interrupted, whole_number
from statreg.images import shape_of
from statreg.runtime import TaskProgress, Workers
from statreg.storage import ResultFolder, Table, Writer, listing, save_report, save_table, table_of
from statreg.studies.contributions.design import Design, Source
from statreg.studies.contributions.figures import contributions_of
from statreg.studies.forecast import Forecast
from statreg.studies.jobs import ERROR, try_score
from statreg.studies.planning import Study, load_study
from statreg.studies.report import jobs_part, meaning_of
from statreg.studies.running import StudyRun, forecast_study, run_study
from statreg.studies.sentences import on_design
from statreg.studies.tables import save_tables, study_folder, tables_folder

_log = logging.getLogger(__name__)

FORMAT_VERSION = 2
_TABLE = "contribution.csv"
_USUAL_SCORE = "dino"

Paths = str | PathLike[str] | Sequence[str | PathLike[str]]


def contribution(
    families: str | Sequence[str],
    to: Source,
    images: Paths,
    output: str | PathLike[str],
    *,
    score: str | Mapping[str, Any] | None = None,
    weight: float | None = None,
    params: Mapping[str, Any] | None = None,
    crop: int | None = None,
    resize: int | None = None,
    grey: bool = False,
    steps: int | None = None,
    seeds: int = 1,
    patches: bool = False,
    workers: int | None = 0,
    scheduler: str | None = None,
    device: str | torch.device | None = None,
    progress: TaskProgress | None = None,
    announce: Callable[[Forecast], object] | None = None,
    overwrite: bool = False,
) -> Table:
    """Find out whether a family adds anything to a recipe, by synthesizing with it and without.

    Each synthesis is saved as it finishes, so calling this again does only what is missing.

    Args:
        families: Names or globs. Each is judged on its own. One that the recipe has already is set
            against the rest of it.
        to: The recipe: a name, a path or a dict.
        images: Files, folders or globs.
        output: A folder for the table, the syntheses and the report.
        score: To judge the syntheses by. A name, or {"name": NAME} with parameters. By default
            "dino", or if that cannot be had "error", which is that of the other families.
        weight: Of a family that is added; by default 1.
        params: Its parameters.
        crop: Use only a central square of this side, which is quicker.
        resize: Then scale each image down until its longer side has so many pixels.
        grey: Make the images grey.
        steps: Of each synthesis; by default the recipe's.
        seeds: How many syntheses of each image and recipe.
        patches: Keep the recipe's operators that copy from the exemplar. They put back much of
            what a family would have given.
        workers: Local processes, or None for one per core.
        scheduler: The address of a Dask scheduler, to work there instead.
        device: Where to compute, such as "cuda"; by default the CPU. For a GPU, `workers=None`
            means 0.
        progress: Called with (what is being done, parts done, parts in all).
        announce: Called before a long run with its `Forecast`, such as `print`.
        overwrite: Also replace files that are not as statreg left them.

    Returns:
        A row for each `family`: its error as it is `left` without it, when `matched`, and in
        `noise`; the `verdict` ("redundant", "adds" or "unclear"); the `change` in the `score`, from
        `ci_low` to `ci_high`; and a `sentence` that says what they mean. Then come the intervals of
        `left` and `matched`, and the change's standardized `effect`, `p` and `score_verdict`.

    Raises:
        InputError: A family, the recipe or an option is wrong, `output` holds files that would be
            replaced, or no image has both syntheses.
        KeyboardInterrupt: On Ctrl-C, once the table is written. Its `result` is the table so far.

    Examples:
        >>> recipe, image = {"terms": [{"family": "pixel.spectrum"}]}, "demo/exemplar.png"
        >>> task = "gram.sub_Xori", recipe, image, "added"
        >>> found = statreg.contribution(*task, score="error", seeds=3)
        >>> found["verdict"].tolist()
        ['adds']
    """
    places, output = Workers.of(workers, scheduler, device), Path(output)
    keys: dict[str, Any] = {"crop": crop, "resize": resize, "grey": grey, "steps": steps}
    design, study = _planned(
        families, to, images, output, score, weight, params, seeds, patches, **keys
    )
    own = study_folder(output, Writer(overwrite=overwrite), "contribution", _TABLE)
    with own.claimed():
        study, cautions = _scored(study, score)
        tally = progress or (lambda *_: None)
        run = run_study(study, output, places, tally, announce, cautions)
        return _concluded(run, design, own, tally)


def estimate_contribution(
    families: str | Sequence[str],
    to: Source,
    images: Paths,
    output: str | PathLike[str],
    *,
    workers: int | None = 0,
    scheduler: str | None = None,
    device: str | torch.device | None = None,
    **options: Any,
) -> Forecast:
    """Estimate how long `contribution` will take, from a few steps of four jobs. It saves nothing.

    Args:
        families: Names or globs.
        to: The recipe: a name, a path or a dict.
        images: Files, folders or globs.
        output: Its folder. Jobs that are finished there do not count.
        workers: The local processes that it would have, or None for one per core.
        scheduler: The address of a Dask scheduler, to time the jobs there instead.
        device: Where to compute, such as "cuda"; by default the CPU. For a GPU, `workers=None`
            means 0.
        options: Those of `contribution` from `score` to `patches`.

    Returns:
        The number of `jobs` that are left, and their `seconds`.

    Raises:
        InputError: A family, the recipe or an option is wrong, or no job can run.

    Examples:
        >>> task = "pixel.spectrum", "gram", "demo/exemplar.png", "spectrum"
        >>> statreg.estimate_contribution(*task, score="error", seeds=10, steps=2).jobs
        20
    """
    places, folder = Workers.of(workers, scheduler, device), Path(output)
    study = _planned(families, to, images, folder, **options)[1]
    return forecast_study(_scored(study, options.get("score"))[0], folder, places)


def _planned(
    families: str | Sequence[str],
    to: Source,
    images: Paths,
    output: Path,
    score: object = None,
    weight: float | None = None,
    params: Mapping[str, Any] | None = None,
    seeds: int = 1,
    patches: bool = False,
    **keys: Any,
) -> tuple[Design, Study]:
    """`keys` are a study's."""
    if weight is not None and not 0 < weight < math.inf:
        raise InputError(f"the weight must be above 0, not {weight}.", options=["weight"])
    settings = {key: value for key, value in {"weight": weight, "params": params}.items() if value}
    design = Design.of([families] if isinstance(families, str) else families, to, settings)
    keys |= {"recipe": design.whole, "conditions": design.conditions(), "patches": patches or None}
    keys |= {"seeds": whole_number("seeds", seeds, 1), "scores": None if score == ERROR else score}
    study = load_study(keys, output, images, name="contribution")
    _check_applicable(design, study)
    if study.trained_on and not study.judged:
        raise InputError(
            f"the entries of {design.name} were chosen on these very images, which hides what a "
            "family adds. Give other images."
        )
    return design, study


def _concluded(run: StudyRun, design: Design, own: ResultFolder, tally: TaskProgress) -> Table:
    """The table, once it is saved with the study's, and with the report."""
    failed = [cell for cell in run.cells if cell.failure]
    found = contributions_of(design, run)
    if failed and not any(one.images for one in found):
        raise InputError(
            f"no image has both syntheses. {failed[0].exemplar.name}: {failed[0].failure}"
        )
    for name, cause in {c.exemplar.name: c.failure for c in failed if not c.job}.items():
        _log.warning("left out %s: %s", name, cause)
    for line in on_design(run.study):
        _log.warning("%s%s", line[0].lower(), line[1:])
    table = table_of(one.row() for one in found)
    with own.writing():
        save_tables(run, folder := tables_folder(run))
        save_table(folder / _TABLE, list(table), table.rows(), FORMAT_VERSION)
    tally("drawing the report", 0, 1)
    metric = run.metrics[0]
    meaning = meaning_of(metric) + " The table leaves the family itself out." * (metric == ERROR)
    part = {**jobs_part(run), "rows": found, "meaning": meaning}
    part["sentences"] = [*(one.sentence for one in found), *on_design(run.study)]
    title = f"The contribution of {listing((one.family for one in found), 2)} to {design.name}"
    save_report(own, title, lambda _: {"contribution": part}, folder)
    if run.interrupted:
        raise Interrupted(table)
    own.remove_stale()
    return table


def _check_applicable(design: Design, study: Study) -> None:
    shapes = {shape_of(image.picture.pixels) for image in study.exemplars if image.picture}
    measured = set[str]()
    for shape in shapes:
        try:
            measured |= {term.family.name for term in study.recipe.terms(shape)}
        except InputError:  # Its jobs will say why.
            return
    if shapes and (absent := [name for name in design.families if name not in measured]):
        raise InputError(
            f"{absent[0]} has no statistics of these images, or the recipe has it only for another "
            "kind of image. Give other images."
        )


def _scored(study: Study, score: object) -> tuple[Study, list[str]]:
    """With the usual score if none is named and it can be had; and a warning if it cannot."""
    if score is not None:
        return study, []
    try:
        if picture := next((image.picture for image in study.exemplars if image.picture), None):
            try_score(_USUAL_SCORE, {}, picture.pixels.numpy(), torch.device("cpu"))
    except InputError as error:
        return study, [f"{_USUAL_SCORE} fails, so the syntheses are judged by error: {error}"]
    return replace(study, scores={_USUAL_SCORE: {}}), []
