"""The colours of an exemplar: those that mixing its pixels can give.

Moments of each principal component leave their joint extremes free, so a synthesis can meet them
with a hue that the exemplar lacks. The gamut is the convex hull of the exemplar's most extreme
colours: in each channel, and in fixed directions of the whitened colour space.
"""

import math
from itertools import product

import torch
from torch import Tensor

from statreg.protocol import Pixels

_RIDGE = 1e-8  # of the total variance
_PIXELS = 1 << 13  # at a time, which stay in the cache
_CORE = 0.1  # deviations around the mean, which keep a flat gamut a solid
_SLACK = 0.15  # deviations beyond the hull. With none, colours pile up on it in flat patches.
_DIRECTIONS = [one for one in product(range(-2, 3), repeat=3) if math.gcd(*one) == 1]


def corners_of(colours: Tensor, pixels: Pixels) -> Tensor:
    """Those of the (3, n) colours that lie furthest in each direction."""
    axes, colours = torch.eye(3).to(pixels.mean), colours.cpu().double()
    normals = torch.cat([axes, -axes, axes.new_tensor(_DIRECTIONS) @ _whitening(pixels)])
    parts = [own[:, (normals @ own).argmax(1)] for own in colours.split(_PIXELS, dim=1)]
    return (found := torch.cat(parts, dim=1))[:, (normals @ found).argmax(1)]


class Gamut:
    def __init__(self, corners: Tensor, pixels: Pixels) -> None:
        from scipy.spatial import ConvexHull

        whitening, self._mean = _whitening(pixels), pixels.mean[:, None]
        core = _CORE * torch.eye(3).to(whitening)
        points = torch.cat([(whitening @ (corners - self._mean)).T, core, -core])
        planes = torch.from_numpy(ConvexHull(points.numpy()).equations)
        self._faces = -planes[:, :3] / (planes[:, 3:] - _SLACK) @ whitening
        """A colour is inside if its difference from the mean times each of them is at most 1."""

    def __call__(self, image: Tensor) -> Tensor:
        """With each colour outside moved straight towards the mean, as far as the surface."""
        colours, mean = image[0].flatten(1), self._mean.to(image)
        outside, reach = self._outside(colours)
        moved = mean + (colours[:, outside] - mean) / reach
        return colours.index_copy(1, outside, moved).view_as(image)

    def excess(self, image: Tensor) -> Tensor:
        """The mean square of how far its colours lie outside, over the way from the mean."""
        colours = image[0].flatten(1)
        return (self._outside(colours)[1] - 1).square().sum() / colours.shape[1]

    def _outside(self, colours: Tensor) -> tuple[Tensor, Tensor]:
        """Their places, and how many times as far from the mean they are as the surface."""
        faces, offsets = self._faces.to(colours), colours - self._mean.to(colours)
        reach = [(faces @ own).amax(0) for own in offsets.detach().split(_PIXELS, dim=1)]
        outside = (torch.cat(reach) > 1).nonzero()[:, 0]
        return outside, (faces @ offsets[:, outside]).amax(0)


def _whitening(pixels: Pixels) -> Tensor:
    variances, axes = torch.linalg.eigh(pixels.covariance)
    floored: Tensor = variances.clamp(min=0) + _RIDGE * (variances.sum().item() or 1)
    return floored.rsqrt().mul(axes).matmul(axes.T)
