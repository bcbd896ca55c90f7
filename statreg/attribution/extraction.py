"""The statistics of every image's crops: measured by workers once, and kept on disk."""

import hashlib
import json
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
import torch
from torch import Tensor

from statreg.arrays import Floats
from statreg.attribution.dataset import Dataset
from statreg.attribution.layout import Layout
from statreg.attribution.results import Settings
from statreg.composer import measure_vector
from statreg.errors import InputError
from statreg.recipe import load_recipe
from statreg.runtime import Failure, TaskProgress, Workers
from statreg.storage import atomically

FORMAT_VERSION = 1

_BATCH_PIXELS = 4 * 128**2
_HOPELESS = 8  # failures before any success


class Cache:
    """A file for each image, in a folder for each recipe, way of cropping and state of the code."""

    def __init__(self, root: Path, layout: Layout, settings: Settings) -> None:
        measured = [
            {
                key: value
                for key, value in term.written().items()
                if key not in ("weight", "distance")
            }
            for term in layout.terms
        ]
        cropping = [layout.shape, settings.crops, settings.seed, settings.resize]
        key = json.dumps(
            [FORMAT_VERSION, measured, cropping, layout.dependencies()], sort_keys=True
        )
        self._folder = root / hashlib.sha256(key.encode()).hexdigest()[:16]
        self._shape = [2, settings.crops, sum(layout.counts)]

    def __contains__(self, digest: str) -> bool:
        """A damaged file counts as absent, and is made again."""
        try:
            with safetensors.safe_open(self._path(digest), "numpy") as file:
                return bool(file.get_slice("statistics").get_shape() == self._shape)
        except (OSError, safetensors.SafetensorError):
            return False

    def __getitem__(self, digest: str) -> tuple[Tensor, Tensor]:
        """Values and scales, each (crops, entries)."""
        values, scales = safetensors.numpy.load_file(self._path(digest))["statistics"]
        return torch.from_numpy(values), torch.from_numpy(scales)

    def __setitem__(self, digest: str, statistics: Floats) -> None:
        header = json.dumps({"format": "cache", "version": FORMAT_VERSION})
        with atomically(self._path(digest)) as stream:
            stream.write(safetensors.numpy.save({"statistics": statistics}, {"statreg": header}))

    def _path(self, digest: str) -> Path:
        return self._folder / f"{digest[:32]}.safetensors"


def extract(
    dataset: Dataset, layout: Layout, cache: Cache, workers: Workers, tally: TaskProgress
) -> None:
    """Measure the images that are not in the cache. One that cannot be measured is skipped."""
    missing = [digest for digest in dataset.paths if digest not in cache]
    measure = partial(_measure, [term.written() for term in layout.terms], workers.device)
    tasks = (
        (digest, partial(measure, dataset.crops(digest, image, layout.shape[0])))
        for digest, image in dataset.images(missing)
    )
    failures, any_works = 0, len(missing) < len(dataset.paths)
    tally("measuring images", 0, len(missing))
    with closing(workers.run(tasks)) as outcomes:
        for done, (digest, outcome) in enumerate(outcomes, start=1):
            if isinstance(outcome, Failure):
                dataset.skip(digest, outcome.cause)
                failures += 1
                if failures == _HOPELESS and not any_works:
                    raise InputError(f"none of the first images can be measured: {outcome.cause}")
            else:
                cache[digest], any_works = outcome, True
            tally("measuring images", done, len(missing))


def _measure(terms: list[dict[str, Any]], device: torch.device, crops: Floats) -> Floats:
    """(values or scales, crops, entries)"""
    _, channels, height, width = crops.shape
    own = load_recipe({"terms": terms}).terms((channels, height, width))
    batches = torch.tensor(crops).to(device).split(max(_BATCH_PIXELS // (height * width), 1))
    parts = [torch.stack(measure_vector(own, batch)).float().cpu() for batch in batches]
    return np.ascontiguousarray(torch.cat(parts, dim=1).numpy())
