"""The losses of a batch of syntheses: each image has its own, and all are measured together."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import torch
from torch import Tensor

from statreg.composer.loss import Loss
from statreg.composer.loss_terms import LossTerm
from statreg.composer.squares import L2, Apart
from statreg.protocol import Family, RepresentationCache, Values, shared


class Losses:
    """Of one recipe and size of exemplar, and all `alike`. A single one serves any batch."""

    def __init__(self, losses: Sequence[Loss]) -> None:
        self._losses, self._terms = losses, list(zip(*(x._terms for x in losses), strict=True))
        """Each term of all the images."""
        self._families = [family for own in self._terms if (family := _family_for(own))]
        self._shared = shared(self._families)
        self.are_squares = all(isinstance(own[0].distance, L2) for own in self._terms)

    @staticmethod
    def alike(first: Loss, second: Loss) -> bool:
        """Whether one family can measure each term for both."""
        names = [[term.name for term in loss._terms] for loss in (first, second)]
        with suppress(Exception):  # of a plugin's, or for constants of unequal length
            pairs = zip(first._terms, second._terms, strict=True)
            return names[0] == names[1] and all(map(_family_for, pairs))
        return False

    @cached_property
    def counts(self) -> list[int]:
        """Of each term's entries, or clouds."""
        return [own[0].scales.shape[1] for own in self._terms]

    def distances(self, images: Tensor, advance: Sequence[bool]) -> Tensor:
        """(batch, terms), without the weights. Those images' distances `advance` first."""
        generators = [
            x._generator if a else None for x, a in zip(self._losses, advance, strict=True)
        ]
        columns = []
        for terms, values in zip(self._terms, self._measure(images), strict=True):
            each = terms[0].each(values) if len(terms) > 1 else [values]
            rows = zip(terms, each, generators, strict=True)
            columns.append(torch.cat([term.compare(own, random) for term, own, random in rows]))
        return torch.stack(columns, dim=1)

    def errors(self, images: Tensor) -> Tensor:
        """(batch, entries) of all terms, whose squares sum to each one's distance."""
        aims, units = self._aims_and_units
        errors = (torch.cat(self._measure(images), dim=1) - aims) / units
        distances = [own[0].distance for own in self._terms]
        if not any(isinstance(distance, Apart) for distance in distances):
            return errors
        parts = zip(distances, errors.split_with_sizes(self.counts, 1), strict=True)
        return torch.cat([d.residuals(own) if isinstance(d, Apart) else own for d, own in parts], 1)

    def _measure(self, images: Tensor) -> list[Values]:
        self._losses[0]._check_comparable(images)
        cache = RepresentationCache(images, self._shared)
        pairs = zip(self._terms, self._families, strict=True)
        return [own[0].measure(cache, family) for own, family in pairs]

    @cached_property
    def _aims_and_units(self) -> tuple[Tensor, Tensor]:
        units = [torch.cat([term.units for term in own]) for own in self._terms]
        aims = [torch.cat([term.values for term in own]) for own in self._terms]
        return torch.cat(aims, dim=1), torch.cat(units, dim=1)


def _family_for(terms: Sequence[LossTerm]) -> Family | None:
    """One that measures each image of a batch as its own term does, if there is one."""
    family, constants = terms[0].evaluated, [term.constants for term in terms]
    if all(row == constants[0] for row in constants):
        return family
    return family.bind_each(torch.tensor(constants, dtype=torch.float64, device="cpu"))
