"""A recipe's and its terms' `pooling`: from the keys as written to windows that terms share."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from statreg.errors import InputError
from statreg.recipe.registry.discovery import installed
from statreg.recipe.registry.parameters import construct, named_files, with_paths_from
from statreg.recipe.schema import PoolingSpec
from statreg.windows import MARGIN, Placement

NONE = "none"
"""In place of a pooling's name: the whole image."""
ADVICE = "Use the recipe foveated, or give this one 'pooling: log_polar'."


class Placements:
    """Terms with equal keys get one placement, and so share their windowed statistics."""

    def __init__(self) -> None:
        self._made: dict[str, Placement] = {}

    def of(self, keys: Mapping[str, Any]) -> Placement:
        spec = PoolingSpec.parse(keys)
        text = json.dumps(spec.model_dump(exclude={"fingerprint"}), sort_keys=True, default=str)
        if text not in self._made:
            kind, parameters = installed().poolings[spec.name], spec.model_extra or {}
            pooling = construct(kind, parameters, beside=PoolingSpec.model_fields)
            self._made[text] = Placement(pooling, spec.margin, spec.least_samples)
        return self._made[text]


def with_pooling_paths(folder: Path, keys: dict[str, Any]) -> dict[str, Any]:
    """With paths taken from `folder`. Keys with no name may be those of any pooling."""
    for offer in installed().poolings.offers():
        if keys.get("name", offer.name) == offer.name:
            keys = with_paths_from(folder, offer.value, keys)
    return keys


def is_pooled(keys: Mapping[str, Any]) -> bool:
    if keys.get("name") == NONE and (others := keys.keys() - PoolingSpec.model_fields.keys()):
        raise InputError(f"'pooling: none' has no key {min(others)!r}. Name a pooling, or drop it.")
    return bool(keys) and keys.get("name") != NONE


def completed(keys: dict[str, Any]) -> dict[str, Any]:
    """With the margin spelled out, as all that is stored has it. Empty for no pooling."""
    return {**keys, "margin": keys.get("margin", MARGIN)} if is_pooled(keys) else {}


def same_fingerprint(keys: Mapping[str, Any], fingerprint: float) -> bool:
    """True also if the keys have none. Its last digits may differ between machines."""
    return abs(float(keys.get("fingerprint") or fingerprint) - fingerprint) < 1e-7


def pooling_files(keys: Mapping[str, Any]) -> list[Path]:
    return named_files(installed().poolings[keys["name"]], keys) if keys else []
