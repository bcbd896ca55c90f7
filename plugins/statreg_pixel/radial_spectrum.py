"""The power spectrum in rings, which physics plots as P(k)."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field
from torch import Tensor

from statreg import Family, Labels, Shape, Windows
from statreg.kernels import filter_bank, half_spectra, multiplicity
from statreg.transforms import Grid, cached_constant, frequencies

_FLOOR = 1e-3  # of the image's deviation


@dataclass(frozen=True)
class RadialSpectrum(Family):
    """Each channel's deviation in rings of frequency. Their squares add up to its variance."""

    name = "radial.spectrum"
    traits = frozenset({"offset_invariant", "shift_invariant"})

    octaves: Annotated[int, Field(ge=1, le=12)] = 8
    """From the corners of the spectrum down. The last ring also has all lower frequencies."""
    rings: Annotated[int, Field(ge=1, le=8)] = 3
    """In each octave."""

    def count(self, shape: Shape) -> int:
        return shape[-3] * self.octaves * self.rings

    def labels(self, shape: Shape) -> Labels:
        colour, level, ring = np.indices((shape[-3], self.octaves, self.rings)).reshape(3, -1)
        return Labels(colour=colour, level=level, ring=ring)

    def anchor_mask(self, shape: Shape) -> NDArray[np.bool_]:
        return np.ones(self.count(shape), bool)

    def compute(self, image: Tensor) -> Tensor:
        power = torch.view_as_real(half_spectra(_centred(image))).square().sum(-1).flatten(2)
        return _root(power @ _half_shares(self, _size(image), like=image)).flatten(1)

    def compute_pooled(self, image: Tensor, windows: Windows) -> Tensor:
        spectra = torch.fft.fft2(_centred(image), norm="forward")
        maps = filter_bank(spectra, _filters(self, _size(image), like=image)).real
        levels = maps.square().split(self.rings, dim=2)
        means = [windows.mean(own, 4 * 2**level) for level, own in enumerate(levels)]
        return _root(torch.cat(means, dim=3)).flatten(2)

    def scale(self, image: Tensor) -> Tensor:
        deviation = image.var((2, 3), correction=0).mean(1, keepdim=True).sqrt()
        return torch.maximum(self.compute(image), _FLOOR * deviation)


def _centred(image: Tensor) -> Tensor:
    return image - image.mean((2, 3), keepdim=True)


def _size(image: Tensor) -> Grid:
    return image.shape[2], image.shape[3]


def _root(power: Tensor) -> Tensor:
    return power.clamp(min=torch.finfo(power.dtype).tiny).sqrt()


def _shares(family: RadialSpectrum, size: Grid) -> NDArray[np.float64]:
    """(rings, height, width), of each frequency's power. They overlap, so the filters are short."""
    count, radius = family.octaves * family.rings, np.hypot(*frequencies(size))
    place = family.rings * np.log2(2**0.5 * np.pi / radius.clip(min=1e-9))
    gaps = place.clip(0, count - 1) - np.arange(count)[:, None, None]
    return np.where((np.abs(gaps) < 1) & (radius > 0), np.cos(np.pi / 2 * gaps) ** 2, 0)


@cached_constant
def _filters(family: RadialSpectrum, size: Grid) -> NDArray[np.float64]:
    return np.sqrt(_shares(family, size))


@cached_constant
def _half_shares(family: RadialSpectrum, size: Grid) -> NDArray[np.float64]:
    """(frequencies of the half plane, rings). Most of those also stand for their opposites."""
    shares = _shares(family, size)[..., : size[1] // 2 + 1] * multiplicity(size[1])
    return shares.reshape(len(shares), -1).T
