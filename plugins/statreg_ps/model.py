"""The parameters of the model, and what they make of an image before any statistic is taken."""

from dataclasses import dataclass
from itertools import product

import torch
from torch import Tensor

from statreg.kernels import row_sums
from statreg.transforms import pad_spectrum
from statreg_ps.colour import fixed_whitening, recolour, significant_covariance, whitening
from statreg_ps.pyramid import Pyramid, pixels_of, spectrum_of

NEIGHBOURS = ((0, 0), (0, 1), (0, -1), (1, 0), (-1, 0))


@dataclass(frozen=True)
class Model:
    """What all families share."""

    scales: int
    orientations: int
    width: int
    covariance: tuple[float, ...] | None = None
    """Nine numbers, or nine for each image of a batch."""

    @property
    def lags(self) -> list[tuple[int, int]]:
        """(row, column) over half of the neighbourhood, from (0, 0) on. The rest mirrors them."""
        span = range(-(self.width // 2), self.width // 2 + 1)
        return [(row, column) for row, column in product(span, span) if (row, column) >= (0, 0)]

    def pyramid(self, image: Tensor) -> Pyramid:
        return Pyramid(self.scales, self.orientations, (image.shape[2], image.shape[3]))

    def whitening(self, image: Tensor) -> Tensor:
        """From RGB to the principal components: the exemplar's, or else the image's own."""
        if self.covariance is None:
            return whitening(significant_covariance(image)).to(image.dtype)
        return fixed_whitening(self.covariance, like=image)

    def components(self, image: Tensor) -> Tensor:
        """What the pyramid decomposes: the image less its mean, and in colour whitened."""
        # No statistic of the components depends on their mean, so it needs no gradient.
        centred = image - plane_means(image.detach())
        return centred if image.shape[1] == 1 else recolour(self.whitening(image), centred)


def neighbours(residual: Tensor) -> Tensor:
    """Each colour's lowpass residual, and its copies shifted by one sample each way."""
    return torch.stack([residual.roll(s, (2, 3)) for s in NEIGHBOURS], dim=2).flatten(1, 2)


def zoomed_neighbours(residual: Tensor, pyramid: Pyramid) -> Tensor:
    """`neighbours`, on the grid of the coarsest bands."""
    grid = pyramid.grid(pyramid.scales - 1)
    return pixels_of(pad_spectrum(spectrum_of(neighbours(residual)), grid)).real


def plane_means(planes: Tensor) -> Tensor:
    """(..., height, width) → (..., 1, 1)"""
    return row_sums(planes.flatten(-2))[..., None, None] / (planes.shape[-2] * planes.shape[-1])
