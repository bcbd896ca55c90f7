"""The patches of a Gaussian pyramid."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Annotated

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field
from torch import Tensor

from statreg import CloudFamily, Labels, Shape
from statreg.transforms import wrap_pad

_NEAR = 1 / (2 + 2 / math.e)
"""The inner two of four taps of a Gaussian of deviation 1. The outer two are 1/e of that."""


@dataclass(frozen=True)
class PatchPyramid(CloudFamily):
    """The square patches at every pixel of a Gaussian pyramid, a cloud for each level."""

    name = "patch.pyramid"

    size: Annotated[int, Field(ge=1, le=32)] = 4
    scales: Annotated[int, Field(ge=1, le=10)] = 4

    @property
    def traits(self) -> set[str]:
        return {"shift_invariant"} if self.scales == 1 else set()

    def clouds(self, shape: Shape) -> list[tuple[int, int]]:
        channels, height, width = shape[-3:]
        return [
            (-(-height >> level) * -(-width >> level), channels * self.size**2)
            for level in range(self.scales)
        ]

    def cloud_labels(self, shape: Shape) -> Labels:
        return Labels(level=np.arange(self.scales))

    def inner(self, shape: Shape) -> list[NDArray[np.bool_]]:
        rows, columns = (self._inner_starts(side) for side in shape[-2:])
        return [np.outer(*pair).ravel() for pair in zip(rows, columns, strict=True)]

    def compute(self, image: Tensor) -> tuple[Tensor, ...]:
        clouds = [self._patches(image)]
        for _ in range(1, self.scales):
            image = _halved(image)
            clouds.append(self._patches(image))
        return tuple(clouds)

    def scale(self, image: Tensor) -> Tensor:
        """That of the finest cloud at every level, which keeps the paper's equal weights."""
        spread = self.size * image.var((2, 3), correction=0).sum(1, keepdim=True).sqrt()
        return spread.expand(-1, self.scales)

    def _patches(self, image: Tensor) -> Tensor:
        """(batch, pixels, channels · size²), each starting at its pixel."""
        height, width = image.shape[2:]
        padded = wrap_pad(image, (0, self.size - 1), (0, self.size - 1))
        shifted = [
            padded[..., row : row + height, column : column + width]
            for row, column in product(range(self.size), repeat=2)
        ]
        return torch.stack(shifted, dim=2).flatten(3).flatten(1, 2).mT

    def _inner_starts(self, side: int) -> Iterator[NDArray[np.bool_]]:
        """For each level, where along a side neither patch nor blur reaches over an edge."""
        first, last = 0, side - 1
        for _ in range(self.scales):
            starts = np.arange(side)
            yield (first <= starts) & (starts + self.size - 1 <= last)
            side, first, last = -(-side // 2), (first + 2) // 2, (last - 2) // 2


def _halved(image: Tensor) -> Tensor:
    """Blurred, on a grid of half the size, rounded up. Pixel i comes from 2i − 1 to 2i + 2."""
    image = wrap_pad(image, (1, 1 + image.shape[2] % 2), (1, 1 + image.shape[3] % 2))
    for _ in range(2):
        near = image[..., 1:-1:2] + image[..., 2::2]
        far = image[..., :-2:2] + image[..., 3::2]
        image = (_NEAR * near + (0.5 - _NEAR) * far).mT
    return image
