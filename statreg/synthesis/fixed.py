"""Pixels that a synthesis leaves as they are."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import max_pool2d

from statreg.transforms import Grid, resampled, shares_on

_REACH = 16  # pixels, at which half of a jump is made up for


@dataclass(frozen=True, eq=False)
class FixedPixels:
    values: Tensor
    """(1, channels, height, width). It is plausible elsewhere too, so that it can be shrunk."""
    where: Tensor
    """(height, width) flags."""

    @classmethod
    def stacked(cls, each: Sequence[Self]) -> Self | None:
        """To be `imposed` on a batch, with one for each image."""
        if not each:
            return None
        flags = torch.stack([own.where for own in each])[:, None]
        return cls(torch.cat([own.values for own in each]), flags)

    def imposed(self, image: Tensor) -> Tensor:
        """The image with these pixels. No gradient passes through them."""
        return torch.where(self.where.to(image.device), self.values.to(image), image)

    def blended(self, image: Tensor) -> Tensor:
        """The same with no jump at their edge, after a step that has changed them too.

        The change along the edge is taken back from the free pixels nearby as well, by Shepard's
        interpolation.
        """
        fixed, size = self.where.cpu(), tuple(2 * side for side in self.where.shape)
        edge = fixed * max_pool2d((~fixed).double()[None], 3, 1, 1)[None]
        change = (self.values.cpu().double() - image.cpu().double()) * edge
        rows, columns = (torch.fft.fftfreq(side, 1 / side, device="cpu").double() for side in size)
        kernel = torch.fft.rfft2(torch.hypot(rows[:, None], columns).clamp(min=0.5) ** -3)
        sums = torch.fft.irfft2(torch.fft.rfft2(torch.cat([change, edge], 1), size) * kernel, size)
        sums = sums[..., : size[0] // 2, : size[1] // 2]
        # A straight edge has the weight 2 / distance².
        return self.imposed(image + (sums[:, :-1] / (sums[:, -1:] + 2 / _REACH**2)).to(image))

    def over(self, other: "FixedPixels | None") -> "FixedPixels":
        return FixedPixels(self.imposed(other.values), self.where | other.where) if other else self

    def shrunk(self, size: Grid) -> "FixedPixels":
        """A sample stays if all of its pixels do."""
        whole = shares_on(self.where.cpu().numpy(), size) > 0.999
        return FixedPixels(
            resampled(self.values, size), torch.from_numpy(whole).to(self.where.device)
        )


def imposed(fixed: FixedPixels | None, image: Tensor) -> Tensor:
    return fixed.imposed(image) if fixed else image
