"""A histogram whose bins hold equal numbers of pixels.

Counts in fixed bins would need a range, and would pull a pixel only towards the next bin. The
squared difference of these entries approaches the transport cost between two histograms.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from torch import Tensor

from statreg import Family, Labels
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

    def scale(self, image: Tensor) -> Tensor:
        deviation = image.var((2, 3), correction=0).mean(1, keepdim=True).sqrt()
        return deviation.expand(-1, image.shape[1] * self.bins)
