"""Shifted products of channels that are sampled on grids of several sizes.

Two band-limited channels share only the frequencies of the coarser one's grid, so their product is
summed there, and a shift between two samples is only a phase. Each grid's records begin with those
of all finer channels, cut down to its frequencies.
"""

from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor

from statreg.kernels.buffers import zeros
from statreg.kernels.dispatch import Floats, Indices, adjoint, as_array
from statreg.kernels.shifted_direct import DirectProducts
from statreg.kernels.shifted_spectral import LineProducts, Records, linked_groups, spectral_cost
from statreg.transforms import Grid

Shapes = tuple[tuple[int, int, int], ...]
"""(channels, height, width) of each grid, the finest first. Channels are numbered through all."""


class SampledProducts:
    """Rows of (first, second, row shift, column shift), with shifts in pixels of `size`."""

    def __init__(self, entries: Indices, shapes: Shapes, size: Grid, *, centred: bool) -> None:
        starts = np.cumsum([0, *(shape[0] for shape in shapes)])
        grids = np.searchsorted(starts, entries[:, :2], side="right") - 1
        slots, length = np.zeros(starts[-1], np.int64), 0
        self._count, self._used = len(entries), np.unique(grids).tolist()
        self.grids = len(self._used)
        self._records: list[Records] = []
        self._products: list[tuple[Indices, LineProducts] | None] = []
        for number in self._used:
            own, grid = entries[:, :2] - starts[number], shapes[number][1:]
            channels, seconds = own[grids == number], own[grids[:, 1] == number, 1]
            records = Records(channels, seconds, grid, centred=centred, reserved=length)
            slots[starts[number] + channels], length = records.slots[channels], records.length
            chosen = np.flatnonzero(grids.max(axis=1) == number)
            rows = np.c_[slots[entries[chosen, :2]], entries[chosen, 2:]]
            self._records.append(records)
            self._products.append(
                (chosen, LineProducts(rows, length, grid, size)) if len(chosen) else None
            )

    def forward(self, images: Sequence[Floats]) -> tuple[Floats, list[Floats]]:
        """The entries of one image's channels on each grid, and what `add_adjoint` needs."""
        spectra = [own.of(images[n]) for n, own in zip(self._used, self._records, strict=True)]
        for fine, coarse in self._shared(spectra):
            coarse.copy_(fine)
        entries = np.empty(self._count, np.float32)
        for part, records in zip(self._products, spectra, strict=True):
            if part:
                entries[part[0]] = part[1].forward(records)
        return entries, spectra

    def add_adjoint(
        self, gradients: Sequence[Floats], spectra: Sequence[Floats], cotangent: Floats
    ) -> None:
        mixed = [
            part[1].adjoint(records, cotangent[part[0]]) if part else zeros(records.shape)
            for part, records in zip(self._products, spectra, strict=True)
        ]
        for fine, coarse in reversed([*self._shared(mixed)]):
            fine.add_(coarse)
        for number, records, own in zip(self._used, self._records, mixed, strict=True):
            records.add_adjoint(gradients[number], own)

    def _shared(self, spectra: Sequence[Floats]) -> Iterator[tuple[Tensor, Tensor]]:
        """Views of the floats that a grid's records have in common with the next coarser one's."""
        planes = [
            torch.from_numpy(own).unflatten(0, (records.size[0], -1))
            for own, records in zip(spectra, self._records, strict=True)
        ]
        for fine, coarse in pairwise(planes):
            fine, coarse = fine[:, : coarse.shape[1]], coarse[:, :, : fine.shape[2]]
            negative = (len(coarse) - 1) // 2
            yield fine[: len(coarse) - negative], coarse[: len(coarse) - negative]
            yield fine[len(fine) - negative :], coarse[len(coarse) - negative :]


class SampledPlan:
    """The spectral method takes all entries but those of the first grid that are quicker direct."""

    def __init__(self, entries: Indices, centred: bool, shapes: Shapes) -> None:
        size: Grid = shapes[0][1:]
        self.count, groups = len(entries), list(linked_groups(entries))
        groups.append(np.setdiff1d(np.arange(len(entries)), np.concatenate([[], *groups])))
        is_direct = entries[:, :2].max(axis=1) < shapes[0][0]
        self.sampled: list[tuple[Indices, SampledProducts]] = []
        for group in groups:
            fine = group[is_direct[group]]
            if len(fine) and spectral_cost(entries[fine, :4], size, transformed=True) < len(fine):
                is_direct[fine] = False
            if len(chosen := group[~is_direct[group]]):
                part = SampledProducts(entries[chosen, :4], shapes, size, centred=centred)
                self.sampled.append((chosen, part))
        rest = np.flatnonzero(is_direct)
        self.parts = (
            [(rest, DirectProducts(entries[rest], size, centred=centred))] if len(rest) else []
        )


class PlannedProducts(torch.autograd.Function):
    """Its plan has `parts` that take the first grid alone, and `sampled` ones that take all."""

    @staticmethod
    def forward(ctx: Any, plan: Any, *parts: Tensor) -> Tensor:
        products, saved = np.empty((len(parts[0]), plan.count), np.float32), []
        for out, *images in zip(products, *map(as_array, parts), strict=True):
            for chosen, direct in plan.parts:
                out[chosen], planes = direct.forward(images[0])
                saved.append(planes)
            for chosen, part in plan.sampled:
                out[chosen], spectra = part.forward(images)
                saved += spectra
            if not any(ctx.needs_input_grad):
                saved.clear()
        ctx.save_for_backward(*map(torch.from_numpy, saved))
        ctx.plan, ctx.shapes = plan, [tuple(part.shape) for part in parts]
        return torch.from_numpy(products)

    @staticmethod
    @adjoint
    def backward(ctx: Any, cotangent: Tensor) -> tuple[Tensor | None, ...]:
        gradients, saved = list(map(zeros, ctx.shapes)), map(Tensor.numpy, ctx.saved_tensors)
        for weights, *outs in zip(as_array(cotangent), *gradients, strict=True):
            for chosen, direct in ctx.plan.parts:
                direct.add_adjoint(outs[0], next(saved), weights[chosen])
            for chosen, part in ctx.plan.sampled:
                part.add_adjoint(outs, [*islice(saved, part.grids)], weights[chosen])
        return None, *map(torch.from_numpy, gradients)
