"""The code that an attribution learned, as a family like any other."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Self

import numpy as np
import torch
from torch import Tensor

from statreg.attribution.inputs import features
from statreg.attribution.pruning import CODE_FAMILY
from statreg.attribution.results import Attribution
from statreg.attribution.storage import attribution_file, load_attribution
from statreg.composer import bound, measure_vector, usable_scales
from statreg.errors import InputError, located
from statreg.images import check_batch, shape_of
from statreg.protocol import (
    Family,
    Labels,
    RepresentationCache,
    Shape,
    scales_of,
    shared,
    values_of,
)
from statreg.recipe import Term


@dataclass(frozen=True)
class LearnedCode(Family):
    """The output of a layer from `statreg attribute`. It has no entries until it is given one."""

    name = CODE_FAMILY

    layer: Path | None = None
    """The attribution's folder or file."""
    _exemplar: tuple[list[Term], Tensor] | None = field(
        default=None, init=False, compare=False, repr=False
    )
    """The terms bound to the exemplar, and its scales."""

    def count(self, shape: Shape) -> int:
        if self.layer is None:
            return 0
        if shape[-3] != (findings := self._attribution.findings).channels:
            raise InputError(
                f"the code in {self.layer} is of {findings.kind} images, with {findings.channels} "
                f"channels and not {shape[-3]}. Give such an image, or attribute again."
            )
        return self._attribution.layer.weights.shape[1]

    def labels(self, shape: Shape) -> Labels:
        return Labels(dimension=np.arange(self.count(shape)))

    def compute(self, image: Tensor) -> Tensor:
        check_batch(image)
        if not self.count(shape_of(image)):
            return image.flatten(1)[:, :0]
        terms, scales = self._exemplar or (self._terms, self._own_scales(image))
        values = self._ranked(values_of, terms, image)
        unit, centre, weights = (
            torch.from_numpy(array).to(image) for array in vars(self._attribution.layer).values()
        )
        return (features(values, scales.to(image), unit) - centre) @ weights

    def constants(self, image: Tensor) -> Tensor:
        """The scales, then for each term the number of its constants and those constants."""
        if self.layer is None:
            return super().constants(image)
        parts = [measure_vector(self._terms, image)[1][:, self._columns]]
        for own in (term.family.constants(image).to(image) for term in self._terms):
            parts += [own.new_full((len(image), 1), own.shape[1]), own]
        return torch.cat(parts, dim=1)

    def bind(self, constants: Tensor) -> Self:
        if self.layer is None:
            return self
        scales, rest, own = constants[: len(self._columns)], constants[len(self._columns) :], []
        for _ in self._terms:
            end = 1 + round(rest[0].item())
            own.append(rest[1:end])
            rest = rest[end:]
        copy = type(self)(self.layer)
        vars(copy)["_exemplar"] = bound(self._terms, own), scales[None]
        return copy

    def _classes(self) -> tuple[type[Family], ...]:
        terms = [] if self.layer is None else self._terms
        return type(self), *(kind for term in terms for kind in term.family._classes())

    def _own_scales(self, image: Tensor) -> Tensor:
        if image.requires_grad and torch.is_grad_enabled():
            # A family's scale need not have a derivative on a flat image.
            image = image.clone()
            image.register_hook(lambda gradient: gradient.nan_to_num(0, 0, 0))
        return usable_scales(self._ranked(scales_of, self._terms, image), image)

    def _ranked(
        self,
        figure: Callable[[Family, RepresentationCache], Tensor],
        terms: list[Term],
        image: Tensor,
    ) -> Tensor:
        cache = RepresentationCache(image, shared(term.family for term in terms))
        parts = ((figure(term.family, cache), term.entries) for term in terms)
        chosen = [part if entries is None else part[:, entries] for part, entries in parts]
        return torch.cat(chosen, dim=1)[:, self._columns]

    @cached_property
    def _attribution(self) -> Attribution:
        assert self.layer is not None
        file = attribution_file(self.layer)
        return _loaded(self.layer, file.stat().st_mtime_ns if file.exists() else None)

    @cached_property
    def _columns(self) -> Tensor:
        return torch.from_numpy(np.flatnonzero(self._attribution.entries.ranked))

    @cached_property
    def _terms(self) -> list[Term]:
        with located(str(self.layer)):
            self._attribution.findings.check_code()
        return self._attribution.findings.vector_terms()


@lru_cache(maxsize=2)
def _loaded(path: Path, date: int | None) -> Attribution:
    return load_attribution(path)
