"""The jobs that are done, as files in a study's folder. See docs/files.md."""

import logging
import re
from itertools import count
from pathlib import Path
from typing import Any

import torch
from pydantic import BaseModel

from statreg.arrays import Floats
from statreg.errors import InputError
from statreg.images import Picture, load_image, write_picture
from statreg.recipe import Code
from statreg.storage import JOBS, SYNTHESES, Kind, Newer, file_digest, tagged, upgrades
from statreg.studies.jobs import Job, Metric, Outcome

_log = logging.getLogger(__name__)


class JobRecord(BaseModel):
    """A synthesis that is on disk, and the metrics that it has had so far."""

    file: str
    """From the study's folder."""
    seed: int
    entries: int
    steps: int
    reason: str
    values: dict[str, float]
    recipe: dict[str, Any]
    versions: dict[str, str] = {}
    warnings: list[str] = []
    """Such as what the synthesis left out of the recipe."""
    unmet: list[str] = []
    """Sentences on the targets that it misses."""
    clipped: float | None = None
    """The share of its values that its file cannot hold."""
    sha256: str | None = None
    """Of the file."""
    code: Code = {}
    """That of the synthesis."""
    metric_code: dict[str, Code] = {}
    """That of each value."""
    fault: str = ""
    """Why it is of no use, if an earlier format stored it all the same."""
    errors: dict[str, dict[str, float]] = {}
    """{the key of an `error` among the values: {family: its error}}"""


_KIND = Kind("job", 2, JobRecord, "It will be done again.", [upgrades.job_2])


class JobStore:
    """A record is written after its image, and each whole or not at all: a kill loses nothing."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def find(self, job: Job) -> JobRecord | None:
        """None too if it is damaged, or its image is lost or damaged."""
        if not (path := self._path(job)).exists():
            return None
        try:
            record = _KIND.load_json(path)
        except Newer:
            raise
        except InputError as error:
            _log.warning("%s", error)
            return None
        if not (file := self._folder / record.file).is_file():
            return None
        if not _is_whole(file, record.sha256):
            aside = _set_aside(file)
            _log.warning(
                "%s is damaged, or was changed. It is now called %s, and will be made again.",
                *(file, aside.name),
            )
            return None
        if record.fault:
            _log.warning("%s will be made again: %s.", file, record.fault)
            return None
        return record

    def image(self, record: JobRecord) -> Floats:
        return load_image(self._folder / record.file, alpha=False).numpy()

    def enter(
        self,
        job: Job,
        metrics: list[Metric],
        outcome: Outcome,
        names: tuple[str, str],
        earlier: JobRecord | None,
    ) -> JobRecord:
        """The synthesis's file is called after `names`, the image's and the condition's."""
        code = {metric.key: metric.code for metric in metrics if metric.key in outcome.values}
        if earlier:
            news = {
                "values": outcome.values | earlier.values,
                "metric_code": earlier.metric_code | code,
                "errors": earlier.errors | outcome.errors,
            }
            record = earlier.model_copy(update=news)
        else:
            image, condition = map(slug, names)
            encoding = outcome.encoding or job.encoding
            suffix = ".png" if encoding.depth < 32 and job.shape[0] in (1, 3) else ".tif"
            file = f"{SYNTHESES}/{image}/{condition}-seed{job.seed}-{job.key[:8]}{suffix}"
            unknown = (self._folder / file).exists() and not self._path(job).exists()
            aside = _set_aside(self._folder / file) if unknown else None
            write_picture(Picture(torch.tensor(outcome.image), encoding), self._folder / file)
            if aside and file_digest(aside) == file_digest(self._folder / file):
                aside.unlink()
            made = {key: own for key, own in vars(outcome).items() if key in JobRecord.model_fields}
            made |= {"seed": job.seed, "recipe": job.recipe, "code": job.code, "metric_code": code}
            record = JobRecord(file=file, sha256=file_digest(self._folder / file), **made)
        _KIND.save_json(self._path(job), record.model_dump())
        return record

    def _path(self, job: Job) -> Path:
        return self._folder / JOBS / f"{job.key}.json"


def _set_aside(file: Path) -> Path:
    names = (tagged(file, ".changed" + f"-{n}" * (n > 1)) for n in count(1))
    return file.rename(next(name for name in names if not name.exists()))


def _is_whole(image: Path, sha256: str | None) -> bool:
    """By its digest, or if its record has none, by whether it can be read."""
    try:
        return file_digest(image) == sha256 if sha256 else load_image(image) is not None
    except InputError:
        return False


def slug(name: str) -> str:
    """As part of a file's name."""
    return re.sub(r"[^\w-]+", "_", name).strip("_-")[:60] or "_"
