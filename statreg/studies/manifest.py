"""A study's stimuli as files, and the table that lists them for an experiment."""

import json
import logging
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import torch

from statreg.arrays import Floats
from statreg.composer import Loss
from statreg.errors import InputError
from statreg.images import Encoding, Picture, write_picture
from statreg.recipe import Written, load_recipe
from statreg.runtime import TaskProgress
from statreg.storage import (
    STIMULI,
    STIMULI_RECORD,
    Kind,
    Table,
    save_conditions,
    table_of,
    upgrades,
)
from statreg.studies.grid import Cell
from statreg.studies.jobs import Job, overall_error
from statreg.studies.planning import Study
from statreg.studies.running import StudyRun
from statreg.studies.schema import StimuliSpec
from statreg.studies.stimuli import EQUAL, MUCH_CLIPPING, Luminance, stimulus_of
from statreg.studies.store import JobStore, slug
from statreg.studies.tables import FORMAT_VERSION, MANIFEST
from statreg.synthesis import Tolerances

_log = logging.getLogger(__name__)


class _Header(StimuliSpec, extra="ignore"):
    """It lies beside a stamp."""


_KIND = Kind("stimuli", 2, _Header, "Run the study again.", [upgrades.stimuli_2])
_COLUMNS = (
    *("file", "exemplar", "condition", "level", "partner", "seed"),
    *("mean", "contrast", "clipped", "unmet", "error", "display"),
)


@dataclass(frozen=True)
class ListedFile:
    cell: Cell
    file: str
    luminance: Luminance
    clipped: float
    errors: dict[str, float]
    """Against the condition's own targets."""
    unmet: list[str]
    miss: float = 0
    """As `Stimulus.miss`."""
    display: str = ""

    def row(self, names: dict[str, str]) -> dict[str, object]:
        cell, partner = self.cell, self.cell.condition.partner
        values = (
            *(self.file, cell.exemplar.name, cell.condition.name, cell.condition.level),
            *(partner.name if partner else "", cell.seed, *vars(self.luminance).values()),
            *(self.clipped, " ".join(self.unmet), overall_error(self.errors), self.display),
        )
        errors = {column: self.errors.get(term, math.nan) for term, column in names.items()}
        return dict(zip(_COLUMNS, values, strict=True)) | errors


def check_stimuli(study: Study, folder: Path) -> None:
    """A folder of stimuli is left out of data sets, so it must not be one of the user's images."""
    if (
        study.stimuli
        and any((own := folder / STIMULI).glob("[!.]*"))
        and not (own / STIMULI_RECORD).exists()
    ):
        raise InputError(
            f"{folder}: this folder holds {STIMULI} that statreg did not write. Move those, choose "
            "another folder, or say to overwrite them.",
            options=["overwrite"],
        )


def save_manifest(
    run: StudyRun, folder: Path, tally: TaskProgress
) -> tuple[list[ListedFile], Table, StudyRun]:
    """Write any stimuli too. The run comes back with the warnings on them."""
    lister, files, lines = _Lister(run), list[ListedFile](), list[str]()
    done = [cell for cell in run.cells if cell.record]
    if run.study.stimuli:
        _KIND.save_json(run.folder / STIMULI / STIMULI_RECORD, run.study.stimuli.model_dump())
    for number, cell in enumerate(done, start=1):
        try:
            files.append(lister.listed(cell))
        except InputError as error:
            lines.append(f"{MANIFEST} leaves out {_called(cell)}: {error}")
        tally("listing the files", number, len(done))
    terms = list(dict.fromkeys(term for file in files for term in file.errors))
    names = dict(zip(terms, _distinct(map(_error_column, terms)), strict=True))
    rows = [file.row(names) for file in files]
    table = table_of(rows, _COLUMNS)
    save_conditions(folder / MANIFEST, list(table), rows, FORMAT_VERSION)
    lines += _faults(files)
    for line in lines:
        _log.warning("%s", line)
    return files, table, replace(run, warnings=(*run.warnings, *lines))


class _Lister:
    def __init__(self, run: StudyRun) -> None:
        self._run, self._store, study = run, JobStore(run.folder), run.study
        named = [*study.exemplars], [*study.conditions]
        self._names: dict[object, str] = {
            one: name
            for own in named
            for one, name in zip(own, _distinct(slug(one.name) for one in own), strict=True)
        }
        self._losses: dict[str, Loss] = {}

    def listed(self, cell: Cell) -> ListedFile:
        assert cell.job
        assert cell.record
        image, record, spec = self._store.image(cell.record), cell.record, self._run.study.stimuli
        if not spec:
            errors = self._errors(cell, image) if cell.job.partner else cell.errors
            clipped = math.nan if record.clipped is None else record.clipped
            return ListedFile(cell, record.file, Luminance.of(image), clipped, errors, record.unmet)
        made = stimulus_of(image, spec)
        names = self._names[cell.exemplar], self._names[cell.condition]
        file = f"{STIMULI}/{names[0]}/{names[1]}-seed{cell.seed}.png"
        write_picture(
            Picture(torch.tensor(made.image), Encoding(spec.depth)), self._run.folder / file
        )
        unmet = record.unmet or self._beyond_tolerance(cell.job, made.texture)
        errors = self._errors(cell, made.texture)
        return ListedFile(
            cell, file, made.luminance, made.clipped, errors, unmet, made.miss, str(spec.display)
        )

    def _errors(self, cell: Cell, image: Floats) -> dict[str, float]:
        """Of a mix's own terms, or else of the whole model, with what the condition dropped."""
        assert cell.job
        recipe = cell.job.recipe if cell.job.partner else cell.metrics[-1].parameters
        return self._loss(cell.job, recipe).errors(torch.tensor(image))

    def _beyond_tolerance(self, job: Job, image: Floats) -> list[str]:
        if not any("tolerance" in term for term in job.recipe["terms"]):
            return []
        loss, terms = self._loss(job, job.recipe), load_recipe(job.recipe).terms(job.shape)
        return list(Tolerances(terms, loss.targets).sentences(loss.errors(torch.tensor(image))))

    def _loss(self, job: Job, recipe: Written) -> Loss:
        """The seeds of a condition follow each other, and need the same one or two."""
        key = json.dumps([job.digest, job.partner and job.partner.digest, recipe])
        if key not in self._losses:
            self._losses = dict([*self._losses.items()][-1:]) | {key: Loss(recipe, job.mix())}
        return self._losses[key]


def _error_column(term: str) -> str:
    """PsychoPy makes a Python variable of each column."""
    return "error_" + re.sub(r"\W", "_", term, flags=re.ASCII)


def _distinct(names: Iterable[str]) -> Iterator[str]:
    """With a number after each that has come before, in upper or lower case."""
    taken = set[str]()
    for name in names:
        own, number = name, 1
        while own.casefold() in taken:
            own = f"{name}_{(number := number + 1)}"
        taken.add(own.casefold())
        yield own


def _called(cell: Cell) -> str:
    return f"{cell.exemplar.name}, {cell.condition.name}, seed {cell.seed}"


def _faults(files: list[ListedFile]) -> Iterator[str]:
    def some(faulty: list[ListedFile]) -> str:
        return f"{len(faulty)} of the {len(files)} files"

    if unmet := [file for file in files if file.unmet]:
        yield (
            f"{some(unmet)} miss a target, as the column 'unmet' of {MANIFEST} says. The first is "
            f"{_called(unmet[0].cell)}: {unmet[0].unmet[0]}"
        )
    if unequal := [file for file in files if not file.miss <= EQUAL]:
        worst = max(unequal, key=lambda file: file.miss)
        yield (
            f"{some(unequal)} do not reach the mean and contrast. {worst.file} has "
            f"{worst.luminance.mean:.3g} and {worst.luminance.contrast:.3g}. {_advice(worst)}"
        )
    if clipped := [file for file in files if file.clipped > MUCH_CLIPPING]:
        worst = max(clipped, key=lambda file: file.clipped)
        yield (
            f"{some(clipped)} have over {MUCH_CLIPPING:.0%} of their values clipped, which "
            f"changes their statistics. {worst.file} has {worst.clipped:.1%}. To avoid that, "
            "give the study's 'stimuli' a lower 'contrast'."
        )


def _advice(unequal: ListedFile) -> str:
    if unequal.clipped > MUCH_CLIPPING:
        return "Ask for a lower contrast."
    return "It is constant, or has too few grey levels: ask for a depth of 16, or more contrast."
