"""`experiment`: from a study's folder to trials, their images, and a page that runs them."""

import hashlib
import json
import logging
import math
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import torch

from statreg.errors import InputError, located, whole_number
from statreg.images import Encoding, Picture, write_picture
from statreg.storage import (
    ResultFolder,
    Table,
    Writer,
    cell_of,
    save_conditions,
    save_page,
    table_of,
)
from statreg.studies.design import load_design
from statreg.studies.displays import SRGB, Display
from statreg.studies.experiments.crops import Cutter, name_of
from statreg.studies.experiments.trials import Crop, OddityTrial, pairings_of, trials_of
from statreg.studies.stimuli import Luminance

_log = logging.getLogger(__name__)

FORMAT_VERSION = 1
PAGE, TRIALS = "index.html", "trials.csv"

_IMAGES, _PAGE_IMAGES = "images", "srgb"
_DURATIONS = 0.01, 60


def experiment(
    study: str | PathLike[str],
    output: str | PathLike[str],
    *,
    against: str | None = None,
    repeats: int = 6,
    size: int | None = None,
    duration: float | None = None,
    block: int = 60,
    seed: int = 0,
    overwrite: bool = False,
) -> Table:
    """Turn a study into an odd-one-out experiment, for a browser and for PsychoPy.

    Each level of a series is shown against its lowest, and each other condition against the
    original. A trial's three images are different samples or crops.

    Args:
        study: The folder that `study` wrote.
        output: A folder for `index.html`, `trials.csv` and the images.
        against: A condition to show the others against, in place of the original.
        repeats: Trials for each condition and texture. Six balance each of those on its own.
        size: The side of the images. By default they are whole if there are enough samples, and
            otherwise half as wide; but at most 320 px, since the page needs 2.25 times that height.
        duration: Seconds for which the page shows a trial. By default until the answer.
        block: Trials between two breaks.
        seed: Of the crops and the order.
        overwrite: Also replace files that are not as statreg left them.

    Returns:
        The trials, as `trials.csv` has them.

    Raises:
        InputError: The folder holds no finished study, its images have no room for three crops,
            or `output` holds files that would be replaced.

    Examples:
        >>> keys = {"images": "demo/exemplar.png", "recipe": "gram", "conditions": "full"}
        >>> _ = statreg.study({**keys, "steps": 2}, "whole")
        >>> sorted(statreg.experiment("whole", "task")["odd"].tolist())
        [1, 1, 2, 2, 3, 3]
    """
    repeats, block = whole_number("repeats", repeats, 1), whole_number("block", block, 1)
    side = None if size is None else whole_number("size", size, 16)
    if duration is not None and not _DURATIONS[0] <= duration <= _DURATIONS[1]:
        raise InputError(
            "the duration is in seconds, from {} to {}, not {!r}.".format(*_DURATIONS, duration)
        )
    folder, design = Path(study), load_design(Path(study))
    with located(str(folder)):
        if not design.exemplars:
            raise InputError("the study has no finished syntheses in grey or RGB.")
        pairings, names = pairings_of(design, against), [e.name for e in design.exemplars]
        cutter = Cutter(design, folder, pairings, side)
        practice, trials = trials_of(
            pairings, cutter.crops, names, repeats, whole_number("seed", seed, 0)
        )
    written = [PAGE, TRIALS, f"{_IMAGES}/*.png", f"{_PAGE_IMAGES}/*.png"]
    own = ResultFolder(Path(output), "experiment", written, Writer(overwrite=overwrite))
    display = design.stimuli.display if design.stimuli else SRGB
    with own.claimed():
        with own.writing():
            files, mean = _save_images(cutter, [*practice, *trials], display, own.path, _IMAGES)
            sources = files
            if display != SRGB:
                sources, mean = _save_images(
                    cutter, [*practice, *trials], SRGB, own.path, _PAGE_IMAGES
                )
            rows = [trial.row(n, files, design.baseline) for n, trial in enumerate(trials, 1)]
            save_conditions(own.path / TRIALS, list(rows[0]), rows, FORMAT_VERSION)
            mean = (design.stimuli and design.stimuli.mean) or mean
            settings = {"side": cutter.side, "duration": duration, "block": block}
            settings["grey"] = round(255 * float(SRGB.values(np.array(mean))))
            _save_page(own.path, settings, rows, practice, trials, sources)
        own.remove_stale()
    if cutter.unequal:
        _log.warning(
            "%d of the %d images are much clipped, or up to 0.5%% off the stimuli's mean or "
            "contrast. Give the study a lower contrast, or leave out such textures as %s.",
            *(len(cutter.unequal), len(files), min(crop.exemplar for crop in cutter.unequal)),
        )
    return table_of(rows)


def _save_images(
    cutter: Cutter, trials: Sequence[OddityTrial], display: Display, output: Path, folder: str
) -> tuple[dict[Crop, str], float]:
    """Gives each one's file, from `output`, and their mean luminance."""
    files, means = dict[Crop, str](), dict[str, float]()
    crops = {crop for trial in trials for crop in trial.crops}
    for crop in sorted(crops, key=repr):  # so that those of one image follow each other
        image = cutter.shown(crop, display)
        files[crop] = file = f"{folder}/{name_of(image)}"
        if file not in means:
            means[file] = Luminance.of(display.light(image)).mean
            write_picture(Picture(torch.tensor(image), Encoding(8)), output / file)
    return files, math.fsum(means.values()) / len(means)


def _save_page(
    output: Path,
    settings: Mapping[str, float | None],
    rows: Sequence[Mapping[str, object]],
    practice: Sequence[OddityTrial],
    trials: Sequence[OddityTrial],
    sources: Mapping[Crop, str],
) -> None:
    """A browser keeps its answers under a key that changes with all that an observer sees."""

    def shown(trial: OddityTrial) -> dict[str, object]:
        return {"images": [sources[crop] for crop in trial.crops], "odd": trial.odd}

    task = {
        **settings,
        "version": FORMAT_VERSION,
        "columns": list(rows[0]),
        "rows": [[str(cell_of(value)) for value in row.values()] for row in rows],
        "practice": list(map(shown, practice)),
        "trials": list(map(shown, trials)),
    }
    key = hashlib.sha256(json.dumps(task).encode()).hexdigest()[:16]
    save_page(output / PAGE, "experiment.html", task=task | {"key": key})
