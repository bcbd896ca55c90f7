"""A recipe's and its terms' `pooling`: from the keys as written to windows that terms share."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from statreg.protocol import Placement
from statreg.recipe.schema import PoolingSpec
from statreg.registry import construct, installed, named_files, with_paths_from

NONE = "none"
"""In place of a pooling's name: the whole image."""


class Placements:
    """Terms with equal keys get one placement, and so share their windowed statistics."""

    def __init__(self) -> None:
        self._made: dict[str, Placement] = {}

    def of(self, keys: Mapping[str, Any]) -> Placement:
        if (text := json.dumps(keys, sort_keys=True, default=str)) not in self._made:
            spec = PoolingSpec.parse(keys)
            kind, parameters = installed().poolings[spec.name], spec.model_extra or {}
            pooling = construct(kind, parameters, beside=PoolingSpec.model_fields)
            self._made[text] = Placement(pooling, spec.margin, spec.least_samples)
        return self._made[text]


def with_pooling_paths(folder: Path, keys: dict[str, Any], inherited: object) -> dict[str, Any]:
    """With paths taken from `folder`. `inherited` is the name that it has if it gives none."""
    if (name := str(keys.get("name", inherited))) not in installed().poolings.names():
        return keys
    return with_paths_from(folder, installed().poolings[name], keys)


def pooling_files(keys: Mapping[str, Any]) -> list[Path]:
    return named_files(installed().poolings[keys["name"]], keys) if keys else []
