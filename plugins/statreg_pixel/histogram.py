"""A histogram whose bins hold equal numbers of pixels.

Counts in fixed bins would need a range, and would pull a pixel only towards the next bin. The
squared difference of these entries approaches the transport cost between two histograms.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field
from torch import Tensor

from statreg import Family, Labels, Windows
from statreg.kernels import argsort
from statreg.transforms import share_means


@dataclass(frozen=True)
class Histogram(Family):
    """Each channel's histogram, as the mean value in each of its bins of equal mass."""

    name = "pixel.histogram"
    traits = frozenset({"shift_invariant"})

    bins: Annotated[int, Field(ge=1, le=65_536)] = 64

    def count(self, shape: tuple[int, int, int]) -> int:
        return shape[-3] * self.bins

    def labels(self, shape: tuple[int, int, int]) -> Labels:
        colour, number = np.indices((shape[-3], self.bins)).reshape(2, -1)
        return Labels(colour=colour, bin=number)

    def anchor_mask(self, shape: tuple[int, int, int]) -> NDArray[np.bool_]:
        return np.ones(self.count(shape), bool)

    def compute(self, image: Tensor) -> Tensor:
        pixels = image.flatten(2)
        return share_means(pixels.gather(2, argsort(pixels)), self.bins).flatten(1)

    def compute_pooled(self, image: Tensor, windows: Windows) -> Tensor:
        return torch.stack([self._weighted(*own) for own in windows.split(image)], dim=1)

    def _weighted(self, pixels: Tensor, weights: Tensor) -> Tensor:
        """A pixel takes up a share of the bins in proportion to its weight."""
        order = argsort(pixels)
        values, shares = (
            (part.cpu() if part.is_mps else part).double()  # Apple's GPUs lack float64
            for part in (pixels.gather(2, order), weights[order])
        )
        ends, integral = shares.cumsum(2), (shares * values).cumsum(2)
        edges = ends[..., -1:] * torch.arange(self.bins + 1).to(ends) / self.bins
        across = torch.searchsorted(ends, edges).clamp(max=ends.shape[2] - 1)
        beyond = (ends.gather(2, across) - edges) * values.gather(2, across)
        return ((integral.gather(2, across) - beyond).diff() / edges.diff()).flatten(1).to(pixels)

    def scale(self, image: Tensor) -> Tensor:
        deviation = image.var((2, 3), correction=0).mean(1, keepdim=True).sqrt()
        return deviation.expand(-1, image.shape[1] * self.bins)
