"""The jobs that are done, as files in a study's folder. See docs/files.md."""

import json
import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

import torch
from pydantic import BaseModel

from statreg.errors import InputError
from statreg.images import Picture, load_image, write_picture
from statreg.storage import Kind, Newer, atomically
from statreg.storage.folders import JOBS, SYNTHESES, file_digest
from statreg.studies.jobs import Job, Metric, Outcome
from statreg.studies.partners import ImageArray

_log = logging.getLogger(__name__)


class JobRecord(BaseModel):
    """A synthesis that is on disk, and the metrics that it has had so far."""

    format: Literal["job"] = "job"
    version: int = 1
    statreg: str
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
    code: dict[str, str] | None = None
    """`Recipe.code` of the synthesis, or None if that is unknown."""
    metric_code: dict[str, dict[str, str]] = {}
    """The same of each value, where it is known."""
    errors: dict[str, dict[str, float]] = {}
    """{the key of an `error` among the values: {family: its error}}"""

    @property
    def is_of_a_failure(self) -> bool:
        """Those that do not record their code were also written for runs that failed."""
        excused = "the step limit was reached", "the exemplar is constant"
        failed = "not finite" in self.reason or not (self.steps or self.reason in excused)
        return self.code is None and failed


_KIND = Kind("job", 1, JobRecord, "It will be done again.")


class JobStore:
    """A record is written after its image, and each whole or not at all: a kill loses nothing."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def find(self, job: Job) -> JobRecord | None:
        """None too if it is damaged, or its image is lost or damaged."""
        if not (path := self._path(job)).exists():
            return None
        try:
            with _KIND.reading(path):
                record = _KIND.parse(path.read_text("utf-8"))
        except Newer:
            raise
        except InputError as error:
            _log.warning("%s", error)
            return None
        if not (file := self._folder / record.file).is_file():
            return None
        if record.is_of_a_failure:
            _log.warning("%s stopped because %s. It will be made again.", file, record.reason)
            return None
        if not _is_whole(file, record.sha256):
            _log.warning("%s is damaged, or was changed. It will be made again.", file)
            return None
        return record

    def oldest_recipes(self) -> Iterator[dict[str, Any]]:
        """Those of the jobs that do not say what was clipped, which all predate `default_1`."""
        for path in sorted(self._folder.glob(f"{JOBS}/*.json")):
            with suppress(InputError), _KIND.reading(path):
                if (record := _KIND.parse(path.read_text("utf-8"))).clipped is None:
                    yield record.recipe

    def image(self, record: JobRecord) -> ImageArray:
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
            suffix = ".png" if job.encoding.depth < 32 and job.shape[0] in (1, 3) else ".tif"
            file = f"{SYNTHESES}/{image}/{condition}-seed{job.seed}-{job.key[:8]}{suffix}"
            write_picture(Picture(torch.tensor(outcome.image), job.encoding), self._folder / file)
            record = JobRecord(
                statreg=version("statreg"),
                file=file,
                seed=job.seed,
                entries=outcome.entries,
                steps=outcome.steps,
                reason=outcome.reason,
                values=outcome.values,
                recipe=job.recipe,
                versions=outcome.versions,
                warnings=outcome.warnings,
                unmet=outcome.unmet,
                clipped=outcome.clipped,
                sha256=file_digest(self._folder / file),
                code=job.code,
                metric_code=code,
                errors=outcome.errors,
            )
        with atomically(self._path(job)) as stream:
            stream.write(json.dumps(record.model_dump()).encode())
        return record

    def _path(self, job: Job) -> Path:
        return self._folder / JOBS / f"{job.key}.json"


def _is_whole(image: Path, sha256: str | None) -> bool:
    """By its digest, or if its record has none, by whether it can be read."""
    try:
        return file_digest(image) == sha256 if sha256 else load_image(image) is not None
    except InputError:
        return False


def slug(name: str) -> str:
    """As part of a file's name."""
    return re.sub(r"[^\w-]+", "_", name).strip("_-")[:60] or "_"
