"""Statistics that were measured earlier, and stand in for their image."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor

from statreg.arrays import Indices
from statreg.composer.measuring import target_of
from statreg.errors import InputError, located
from statreg.images import Pixels
from statreg.protocol import Labels, Shape, Target
from statreg.recipe import (
    Code,
    Placements,
    Term,
    changed,
    code_of,
    family_of,
    path_parameters,
    pooling_files,
    same_fingerprint,
)
from statreg.storage import paragraphs, table_of

_QUANTILES = 1 << 16


@dataclass(frozen=True, eq=False)
class SavedTerm:
    """One term of the recipe that was analyzed."""

    spec: Mapping[str, Any]
    """Its `family`, `params`, `weight` and `distance`, and any other key that it has."""
    labels: Labels
    values: Tensor
    """(entries,), as are the scales."""
    scales: Tensor
    constants: Tensor

    @property
    def index(self) -> Indices:
        return self.labels.columns["index"]

    def measures(self, term: Term) -> bool:
        """Whether the two are of one family, with the same parameters written out or not.

        A file, such as one of weights, is known by its name, and may have moved.
        """
        if self.spec["family"] != term.family.name:
            return False
        params, asked = dict(self.spec["params"]), term.spec.params
        for key in path_parameters(term.kind):
            if key in asked and Path(str(params.get(key))).name == Path(str(asked[key])).name:
                params[key] = asked[key]
        pooling, own = dict(self.spec.get("pooling", {})), term.spec.pooling
        if pooling_files(own) and not same_fingerprint(pooling, own["fingerprint"]):
            return False
        for file in pooling_files(own):
            pooling |= {k: str(file) for k, v in pooling.items() if Path(str(v)).name == file.name}
        if (params, pooling) == (asked, own):
            return True
        return family_of({**self.spec, "params": params, "pooling": pooling}) == term.family


@dataclass(frozen=True, eq=False)
class Statistics:
    """One image's statistics under a recipe, from `analyze` or `load_statistics`.

    They serve wherever an exemplar does.
    """

    image: str
    """The name of the image's file, or `image 0` and so on for tensors."""
    shape: Shape
    """Of the image, as it was measured."""
    terms: Mapping[str, SavedTerm] = field(repr=False)
    """By name. Each has `values` and `scales` of shape (entries,), and `labels`."""
    depth: Literal[8, 16, 32]
    """Bits per sample of the image's file."""
    periodic: bool
    """Whether they are of the image's periodic component."""
    _file: str = field(repr=False)
    _solver: Mapping[str, Any] = field(repr=False)
    _pixels: Pixels | None = field(repr=False)
    _framing: Mapping[str, Any] = field(default_factory=dict, repr=False)
    _encoding: Mapping[str, str] = field(default_factory=dict, repr=False)
    """The `details` of its file's `Encoding`."""
    _code: Code = field(default_factory=dict, repr=False)
    """That which measured them."""

    @property
    def recipe(self) -> dict[str, Any]:
        """The recipe that was analyzed, with the terms that applied to this image."""
        terms, placements = [], Placements()
        for term in self.terms.values():
            with located(self._file):
                count = family_of(term.spec, placements).count(self.shape)
            select = None if len(term.index) == count else term.index.tolist()
            terms.append({**term.spec, "select": select})
        return {"terms": terms, "solver": dict(self._solver)}

    def _repr_html_(self) -> str:
        channels, height, width = self.shape
        title = f"{self.image}: {width}x{height} px, {channels} channel{'s' * (channels > 1)}"
        terms = table_of(
            {
                "term": name,
                "entries": len(term.values),
                "least": term.values.min().item(),
                "greatest": term.values.max().item(),
            }
            for name, term in self.terms.items()
        )
        return paragraphs(title) + terms._repr_html_()


def recall(statistics: Statistics, term: Term) -> tuple[Target, Tensor]:
    """What `measure` would give for a term, and its family's constants."""
    if names := changed(statistics._code, code_of(term.classes)):
        raise InputError(
            f"{statistics._file}: the code of {names[0]} has changed since it was measured. "
            "Analyze the image again."
        )
    wanted = term.index(statistics.shape)
    candidates = [saved for saved in statistics.terms.values() if saved.measures(term)]
    for saved in candidates:
        if np.isin(wanted, saved.index).all():
            places = torch.from_numpy(np.searchsorted(saved.index, wanted))
            values, scales = saved.values[None, places], saved.scales[None, places]
            return target_of(term, statistics.shape[0], values, scales), saved.constants
    specs = [saved.spec for saved in statistics.terms.values()]
    specs = [spec for spec in specs if spec["family"] == term.family.name]
    params, poolings = [s["params"] for s in specs], [s.get("pooling", {}) for s in specs]
    lack = f"no statistics of {term.family.name}"
    if candidates:
        lack = f"only some entries of {term.family.name}"
    elif poolings and term.spec.pooling not in poolings:
        saved_with, wanted_with = poolings[0] or "none", term.spec.pooling or "none"
        lack = f"{term.family.name} with another pooling: {saved_with} and not {wanted_with}"
    elif params:
        asked = term.spec.params
        lack = f"{term.family.name} with other parameters: {params[0]} and not {asked}"
    raise InputError(
        f"{statistics._file} has {lack}. Use the recipe that it was made with, or analyze the "
        "image with this one."
    )


def pixels_of(statistics: Statistics) -> Pixels:
    if statistics._pixels is None:
        raise InputError(
            f"{statistics._file} lacks the pixels' range and colours, which a synthesis needs. "
            "Analyze the image again."
        )
    # With few quantiles, too many pixels would be given the minimum and the maximum.
    return statistics._pixels.resampled(_QUANTILES)
