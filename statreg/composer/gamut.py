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
        self._faces = -planes[:, :3] / planes[:, 3:] @ whitening
        """A colour is inside if its difference from the mean times each of them is at most 1."""

    def __call__(self, image: Tensor) -> Tensor:
        """With each colour outside moved straight towards the mean, as far as the surface."""
        faces, mean = self._faces.to(image), self._mean.to(image)
        colours = image.movedim(1, 0).flatten(1)
        with torch.no_grad():
            parts = (colours - mean).split(_PIXELS, dim=1)
            outside = (torch.cat([(faces @ own).amax(0) for own in parts]) > 1).nonzero()[:, 0]
        offsets = colours[:, outside] - mean
        moved = colours.index_copy(1, outside, mean + offsets / (faces @ offsets).amax(0))
        return moved.view(3, -1, *image.shape[2:]).movedim(0, 1)


def _whitening(pixels: Pixels) -> Tensor:
    variances, axes = torch.linalg.eigh(pixels.covariance)
    floored: Tensor = variances.clamp(min=0) + _RIDGE * (variances.sum().item() or 1)
    return floored.rsqrt().mul(axes).matmul(axes.T)
