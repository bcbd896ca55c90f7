"""A limit on how far any place in an image may stand out from the rest: as far as in the exemplar.

A term that is held apart gains most from a few blobs, which an observer would spot in place of the
statistic. Under this limit its change has to be spread over the texture.
"""

from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import avg_pool2d, pad

from statreg.images import symmetric_root
from statreg.kernels import row_sums
from statreg.transforms import Grid

_OCTAVES = 3
_CELL = 2 ** (_OCTAVES - 1)  # pixels from one place to the next. Each takes in 3 × 3 cells.
_EDGE = 3  # cells, within which the exemplar's opposite edges meet
_LEAST_SIDE = 24 * _CELL  # Fewer places do not show how far they vary.
_FLOOR = 0.02  # of a band's mean energy
_RARE = 0.005  # of the exemplar's places, which lie beyond each limit


@dataclass(frozen=True, eq=False)
class Evenness:
    """A place is known by the logarithms of its energies, less their means over the image."""

    floors: Tensor
    """(bands, 1, 1)"""
    axes: Tensor
    """(2 · bands, bands): those along which the exemplar's places vary independently, and the
    bands themselves. The places vary by 1 along each."""
    limits: Tensor
    """(2, axes, 1): the least and the greatest on each axis."""

    @classmethod
    def of(cls, exemplar: Tensor, size: Grid) -> Self | None:
        """For images of that size. None if either has too few places, or it is constant."""
        if min(*exemplar.shape[2:], *size) < _LEAST_SIDE:
            return None
        energies = _energies(exemplar.cpu().double())[..., _EDGE:-_EDGE, _EDGE:-_EDGE]
        if not (means := energies[0].mean((1, 2), keepdim=True)).any():
            return None
        floors = _FLOOR * means.clamp(min=1e-3 * means.max())
        places = _places(energies, floors)[0]
        ridge = 1e-3 * torch.eye(len(places), dtype=places.dtype, device="cpu")
        covariance = places.cov() + ridge
        axes = torch.cat([symmetric_root(covariance).inverse(), covariance.diag().rsqrt().diag()])
        limits = (axes @ places).quantile(places.new_tensor([_RARE, 1 - _RARE]), 1, keepdim=True)
        return cls(*(own.to(exemplar) for own in (floors, axes, limits)))

    def excess(self, image: Tensor) -> Tensor:
        """(batch,): the mean over the places of their squared distance beyond the limits."""
        energies = _energies(image)
        if any(side % _CELL for side in image.shape[2:]):  # Cut to whole cells, it has a seam.
            energies = energies[..., _EDGE:-_EDGE, _EDGE:-_EDGE]
        places = self.axes @ _places(energies, self.floors)
        beyond = places - places.clamp(*self.limits)
        return row_sums(beyond.square().flatten(1)) / places.shape[2]


def _energies(image: Tensor) -> Tensor:
    """(batch, bands, rows, columns): of second differences across, down and both, by octave."""

    def bend(x: Tensor, axis: int) -> Tensor:
        return x.roll(1, axis) - 2 * x + x.roll(-1, axis)

    x, cells = image[..., : image.shape[2] // _CELL * _CELL, : image.shape[3] // _CELL * _CELL], []
    for octave in range(_OCTAVES):
        across = bend(x, 3)
        bands = torch.stack([across, bend(x, 2), bend(across, 2)], 1).square().mean(2)
        cells.append(avg_pool2d(bands, _CELL >> octave))
        x = avg_pool2d(x, 2)
    return avg_pool2d(pad(torch.cat(cells, 1), (1, 1, 1, 1), "circular"), 3, 1)


def _places(energies: Tensor, floors: Tensor) -> Tensor:
    """(batch, bands, places)"""
    logs = (energies + floors).log().flatten(2)
    return logs - logs.mean(2, keepdim=True)
