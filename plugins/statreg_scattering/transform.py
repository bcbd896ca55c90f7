"""The wavelet transform W = x ⋆ ψ, its moduli U, and their spectra within each level's support."""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg import Representation
from statreg.kernels import filter_bank, half_spectra, modulus, multiplicity
from statreg.transforms import Grid, cached_constant, crop_spectrum, morlet

_NEGLIGIBLE = 1e-7  # of a wavelet's gain, which peaks at about 1


class Layers(NamedTuple):
    image: Tensor
    """(batch, colours, height, width), less its mean"""
    bands: Tensor
    """W: (batch, colours, J, L, height, width), complex"""
    moduli: Tensor
    """U: (batch, J · colours · L, height, width), from the finest level on"""
    image_spectra: list[Tensor]
    """For each level, the (batch, colours, frequencies) half plane on its grid."""
    modulus_spectra: list[Tensor]
    """The same of U, for the levels up to that one."""

    @property
    def size(self) -> Grid:
        return self.image.shape[2], self.image.shape[3]


@dataclass(frozen=True)
class Scattering(Representation):
    """Of J levels and L orientations. A modulus is not band-limited, so it has the full size."""

    J: int
    L: int

    def compute(self, image: Tensor) -> Layers:
        image, size = image - image.mean((2, 3), keepdim=True), (image.shape[2], image.shape[3])
        spectrum = torch.fft.fft2(image, norm="forward")
        bands = filter_bank(spectrum, _bank(self, size, like=image)).unflatten(2, (self.J, self.L))
        moduli = modulus(bands).transpose(1, 2).flatten(1, 3)
        of_image, of_moduli = spectrum[..., : size[1] // 2 + 1], half_spectra(moduli)
        layers, finer = Layers(image, bands, moduli, [], []), size
        for level, grid in enumerate(self.grids(size), start=1):
            of_image, of_moduli = (
                crop_spectrum(own, finer, grid, half=True) for own in (of_image, of_moduli)
            )
            layers.image_spectra.append(of_image.flatten(2))
            layers.modulus_spectra.append(of_moduli[:, : level * len(image[0]) * self.L].flatten(2))
            finer = grid
        return layers

    def grids(self, size: Grid) -> list[Grid]:
        """For each level, the coarsest that holds its wavelets."""
        return [(own.shape[1], own.shape[2]) for own in _wavelets(self, size)[1]]

    def filters(self, size: Grid, level: int, like: Tensor) -> Tensor:
        """(L, *grid): the spectra of a level's wavelets."""
        return _filters(self, size, level, like=like)

    def gains(self, size: Grid, level: int, power: int, like: Tensor) -> Tensor:
        """(2, L, frequencies): the even and the odd part of ψ^power, over the half plane.

        Each frequency there also stands for its opposite.
        """
        return _gains(self, size, level, power, like=like)


@lru_cache(maxsize=4)
def _wavelets(
    transform: Scattering, size: Grid
) -> tuple[NDArray[np.float64], list[NDArray[np.float64]]]:
    """All at the full size, and each level's on its own grid."""
    count = transform.L
    angles = (count / 2 - 1 - np.arange(count)) * np.pi / count
    whole = np.array([[morlet(size, j, a, count) for a in angles] for j in range(transform.J)])
    whole[..., 0, 0] = 0
    whole[np.abs(whole) < 1e-16] = 0  # Their products would be denormal, and slow.
    cropped = [crop_spectrum(torch.from_numpy(own + 0j), size, _grid(own)) for own in whole]
    return whole.reshape(-1, *size), [own.real.numpy() for own in cropped]


def _grid(filters: NDArray[np.float64]) -> Grid:
    passes = np.abs(filters) > _NEGLIGIBLE

    def side(kept: Any) -> int:
        cycles = np.minimum(places := np.flatnonzero(kept), len(kept) - places)
        return min(2 * int(cycles.max(initial=1)) + 2, len(kept))

    return side(np.any(passes, axis=(0, 2))), side(np.any(passes, axis=(0, 1)))


@partial(cached_constant, keep=8)
def _bank(transform: Scattering, size: Grid) -> NDArray[np.float64]:
    return _wavelets(transform, size)[0]


@cached_constant
def _filters(transform: Scattering, size: Grid, level: int) -> NDArray[np.float64]:
    return _wavelets(transform, size)[1][level]


@partial(cached_constant, keep=80)
def _gains(transform: Scattering, size: Grid, level: int, power: int) -> NDArray[np.float64]:
    gain = _wavelets(transform, size)[1][level] ** power
    gain[np.abs(gain) < 1e-16] = 0
    opposite, width = np.roll(gain[:, ::-1, ::-1], 1, (1, 2)), gain.shape[2]
    parts = np.stack([gain + opposite, gain - opposite])[..., : width // 2 + 1]
    return (parts * multiplicity(width) / 2).reshape(2, transform.L, -1)
