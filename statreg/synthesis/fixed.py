"""Pixels that a synthesis leaves as they are."""

from dataclasses import dataclass

import torch
from torch import Tensor

from statreg.transforms import Grid
from statreg.transforms.fourier import resampled
from statreg.transforms.masks import shares_on


@dataclass(frozen=True, eq=False)
class Fixed:
    values: Tensor
    """(1, channels, height, width). Elsewhere too it is a plausible image, so that it can shrink."""
    where: Tensor
    """(height, width) flags."""

    def imposed(self, image: Tensor) -> Tensor:
        """The image with these pixels. No gradient passes through them."""
        return torch.where(self.where.to(image.device), self.values.to(image), image)

    def over(self, other: "Fixed | None") -> "Fixed":
        return Fixed(self.imposed(other.values), self.where | other.where) if other else self

    def shrunk(self, size: Grid) -> "Fixed":
        """A sample stays if all of its pixels do."""
        whole = shares_on(self.where.cpu().numpy(), size) > 0.999
        return Fixed(resampled(self.values, size), torch.from_numpy(whole).to(self.where.device))


def imposed(fixed: Fixed | None, image: Tensor) -> Tensor:
    return fixed.imposed(image) if fixed else image
