"""The power spectrum, averaged onto a grid of frequencies that is the same for every image size."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field
from torch import Tensor

from statreg import Family, Labels
from statreg.transforms import cached_constant

_FLOOR = 0.01  # of the image's deviation


@dataclass(frozen=True)
class Spectrum(Family):
    """Each channel's amplitude spectrum. That of white noise is its deviation throughout."""

    name = "pixel.spectrum"
    traits = frozenset({"offset_invariant", "shift_invariant"})

    resolution: Annotated[int, Field(ge=2, le=1024)] = 64
    """Frequencies along each axis."""

    def count(self, shape: tuple[int, int, int]) -> int:
        return shape[-3] * len(_half_plane(self.resolution))

    def labels(self, shape: tuple[int, int, int]) -> Labels:
        cycles = np.rint(np.fft.fftfreq(self.resolution) * self.resolution).astype(int)
        rows, columns = np.divmod(np.tile(_half_plane(self.resolution), shape[-3]), self.resolution)
        colour = np.repeat(np.arange(shape[-3]), len(rows) // shape[-3])
        return Labels(colour=colour, cycles_row=cycles[rows], cycles_column=cycles[columns])

    def compute(self, image: Tensor) -> Tensor:
        spectrum = torch.fft.fft2(image - image.mean((2, 3), keepdim=True), norm="ortho")
        rows, columns = (_averaging(self.resolution, side, like=image) for side in image.shape[2:])
        power = rows @ (spectrum.real.square() + spectrum.imag.square()) @ columns.T
        power = power.flatten(2).index_select(2, _places(self.resolution, like=image)).flatten(1)
        return power.clamp(min=torch.finfo(image.dtype).tiny).sqrt()

    def scale(self, image: Tensor) -> Tensor:
        deviation = image.var((2, 3), correction=0).mean(1, keepdim=True).sqrt()
        return torch.maximum(self.compute(image), _FLOOR * deviation)


def _half_plane(resolution: int) -> NDArray[np.int64]:
    """Flat places on the grid: one of each frequency and its opposite, whose powers are equal."""
    rows, columns = np.indices((resolution, resolution)).reshape(2, -1)
    opposite = -rows % resolution * resolution + -columns % resolution
    return np.flatnonzero(np.arange(resolution**2) <= opposite)


_places = cached_constant(_half_plane)


@cached_constant
def _averaging(resolution: int, side: int) -> NDArray[np.float64]:
    """(resolution, side): triangles, as wide as the coarser of the two grids' spacings."""
    gaps = (np.fft.fftfreq(resolution)[:, None] - np.fft.fftfreq(side) + 0.5) % 1 - 0.5
    weights = (1 - np.abs(gaps) * min(resolution, side)).clip(min=0)
    return weights / weights.sum(1, keepdims=True)
