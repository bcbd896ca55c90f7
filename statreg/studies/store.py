"""The jobs that are done, as files in a study's folder. See docs/files.md."""

import json
import logging
import re
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

import torch
from pydantic import BaseModel

from statreg.errors import InputError
from statreg.images import load_image, save_image
from statreg.storage import Kind, Newer, atomically
from statreg.studies.jobs import ImageArray, Job, Outcome

_log = logging.getLogger(__name__)

JOBS, SYNTHESES = "jobs", "syntheses"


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


_KIND = Kind("job", 1, JobRecord, "It will be done again.")


class JobStore:
    """A record is written after its image, and each whole or not at all: a kill loses nothing."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def find(self, job: Job) -> JobRecord | None:
        """None too if it is damaged, or has lost its image."""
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
        return record if (self._folder / record.file).is_file() else None

    def image(self, record: JobRecord) -> ImageArray:
        return load_image(self._folder / record.file).numpy()

    def enter(
        self, job: Job, outcome: Outcome, names: tuple[str, str], earlier: JobRecord | None
    ) -> JobRecord:
        """The synthesis's file is called after `names`, the image's and the condition's."""
        if earlier:
            record = earlier.model_copy(update={"values": earlier.values | outcome.values})
        else:
            image, condition = map(_slug, names)
            suffix = ".tif" if job.depth == 32 else ".png"
            file = f"{SYNTHESES}/{image}/{condition}-seed{job.seed}-{job.key[:8]}{suffix}"
            save_image(torch.tensor(outcome.image), self._folder / file, depth=job.depth)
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
            )
        with atomically(self._path(job)) as stream:
            stream.write(json.dumps(record.model_dump()).encode())
        return record

    def _path(self, job: Job) -> Path:
        return self._folder / JOBS / f"{job.key}.json"


def _slug(name: str) -> str:
    return re.sub(r"[^\w-]+", "_", name).strip("_-")[:60] or "_"
