"""`sampling: per_level`: the coarser levels' channels on coarser grids."""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import groupby

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg import Representation
from statreg.kernels import filter_bank, rectify
from statreg.transforms import Grid, cached_constant, crop_spectrum, resampled
from statreg_alpha.wavelets import Doubles, Maps, WaveletTransform, planes, wavelet_spectra

_MOST_STRIDE = 4  # Beyond it there is little left to save.


def level_groups(levels: int) -> dict[int, list[int]]:
    """{pixels between samples: the levels so sampled}

    Rectifying widens a band, so each level gets twice the rate of a steerable pyramid's.
    """
    strides = groupby(range(levels), lambda level: min(2 ** max(level - 1, 0), _MOST_STRIDE))
    return {stride: list(own) for stride, own in strides}


def sampled_places(levels: int, colours: int, per_level: int) -> NDArray[np.int64]:
    """For each of `Maps.channels`, its number in the `SampledMaps.parts` laid end to end."""
    numbers = np.arange(colours * levels * per_level).reshape(colours, levels, per_level)
    return np.argsort(np.hstack([numbers[:, own].ravel() for own in level_groups(levels).values()]))


@dataclass(frozen=True, eq=False)
class SampledMaps:
    parts: tuple[Maps, ...]
    """The levels of each grid, from the image's own to the coarsest."""

    def at_full_size(self) -> Maps:
        """Interpolated, for where pixels are weighed one by one."""
        finest = self.parts[0]
        size = finest.values.shape[-2], finest.values.shape[-1]
        values = [
            resampled(part.channels, size).unflatten(1, part.values.shape[1:-2])
            for part in self.parts
        ]
        return Maps(torch.cat(values, dim=2), finest.floor, self.means)

    @property
    def colours(self) -> int:
        return self.parts[0].colours

    @property
    def means(self) -> Tensor:
        return torch.cat([part.means for part in self.parts if part.means is not None], dim=2)

    @cached_property
    def deviations(self) -> Tensor:
        """As `Maps.deviations`."""
        own = [part.deviations.unflatten(1, part.values.shape[1:-2]) for part in self.parts]
        return torch.cat(own, dim=2).flatten(1)


@dataclass(frozen=True)
class SampledRectified(Representation):
    """ρ_α(x ⋆ ψ), equation 4, with each level on its own grid."""

    transform: WaveletTransform

    def compute(self, image: Tensor) -> SampledMaps:
        size, parts = (image.shape[2], image.shape[3]), []
        spectrum = torch.fft.fft2(planes(image, self.transform.grey), norm="forward")
        floor = Maps.of(image, image).floor
        for stride, levels in level_groups(self.transform.J).items():
            grid = -(-size[0] // stride), -(-size[1] // stride)
            filters = _filters(self.transform, size, grid, tuple(levels), like=image)
            responses = filter_bank(crop_spectrum(spectrum, size, grid), filters)
            channels, means = rectify(responses.unflatten(2, (len(levels), self.transform.L)))
            parts.append(Maps(channels, floor, means))
        return SampledMaps(tuple(parts))


@partial(cached_constant, keep=24)
def _filters(
    transform: WaveletTransform, size: Grid, grid: Grid, levels: tuple[int, ...]
) -> Doubles:
    spectra = torch.from_numpy(wavelet_spectra(transform, size, levels))
    return crop_spectrum(spectra.to(torch.complex128), size, grid).real.numpy().copy()
