"""Shifted products of channels that are sampled on grids of several sizes.

Two band-limited channels share only the frequencies of the coarser one's grid, so their product is
summed there, and a shift between two samples is only a phase. Each grid's records begin with those
of all finer channels, cut down to its frequencies.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from statreg.kernels.buffers import zeros
from statreg.kernels.dispatch import Floats, Indices
from statreg.kernels.shifted_spectral import LineProducts, Records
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
