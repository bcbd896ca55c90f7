"""What a study leaves for an experiment: its conditions, its syntheses and copies of its exemplars.

With those, a study's folder is enough, wherever the images and the plugins have gone.
"""

import math
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from statreg.arrays import Floats
from statreg.errors import InputError
from statreg.storage import COPIES, Kind, atomically, check_study, discard
from statreg.studies.images import StudyImage
from statreg.studies.running import StudyRun
from statreg.studies.schema import StimuliSpec

_FOLDER = Path(COPIES)
_RECORD = _FOLDER / "design.json"


class DesignedCondition(BaseModel):
    name: str
    series: str
    """Empty if it is of none."""
    level: float | None


class DesignedExemplar(BaseModel):
    name: str
    file: str
    """From the study's folder, as all these are. It has NaN outside any mask."""
    syntheses: dict[str, dict[int, str]]
    """{condition: {seed: file}}"""


class StudyDesign(BaseModel):
    stimuli: StimuliSpec | None
    decoded: bool
    """Whether the exemplars were turned into light."""
    baseline: str
    conditions: list[DesignedCondition]
    exemplars: list[DesignedExemplar]
    """Those in grey or RGB, and of copies only the first."""


_KIND = Kind("design", 1, StudyDesign, "Run the study again, which repeats no job.")


def save_design(run: StudyRun) -> None:
    study, exemplars = run.study, dict[str, DesignedExemplar]()
    for cell in run.cells:
        if not (cell.record and cell.job and cell.job.shape[0] in (1, 3)):
            continue
        if (digest := cell.exemplar.digest) not in exemplars:
            file = _copied(cell.exemplar, run.folder)
            exemplars[digest] = DesignedExemplar(name=cell.exemplar.name, file=file, syntheses={})
        seeds = exemplars[digest].syntheses.setdefault(cell.condition.name, {})
        seeds[cell.seed] = cell.record.file
    conditions = [
        DesignedCondition(
            name=c.name, series=c.series, level=None if math.isnan(c.level) else c.level
        )
        for c in study.conditions
    ]
    design = StudyDesign(
        stimuli=study.stimuli,
        decoded=study.decoded,
        baseline=study.baseline.name,
        conditions=conditions,
        exemplars=list(exemplars.values()),
    )
    _KIND.save_json(run.folder / _RECORD, design.model_dump())
    used = {run.folder / exemplar.file for exemplar in design.exemplars}
    for copy in (run.folder / _FOLDER).glob("[0-9a-f]" * 24 + ".npy"):
        if copy not in used:
            discard(copy)


def load_design(folder: Path) -> StudyDesign:
    check_study(folder)
    if not (folder / _RECORD).exists():
        raise InputError(f"{folder}: this study has no copies of its exemplars. {_KIND.repair}")
    return _KIND.load_json(folder / _RECORD)


def load_exemplar(exemplar: DesignedExemplar, folder: Path) -> Floats:
    with _KIND.reading(folder / exemplar.file):
        return np.load(folder / exemplar.file, allow_pickle=False)


def _copied(exemplar: StudyImage, folder: Path) -> str:
    assert exemplar.picture
    file, picture = _FOLDER / f"{exemplar.digest[:24]}.npy", exemplar.picture
    valid = True if picture.mask is None else picture.mask.numpy() > 0
    with atomically(folder / file) as stream:
        np.save(stream, np.where(valid, picture.pixels.float().numpy(), np.float32("nan")))
    return file.as_posix()
