"""The colours of an exemplar: those that mixing its pixels can give.

Moments of each principal component leave their joint extremes free, so a synthesis can meet them
with a hue that the exemplar lacks. The gamut is the convex hull of the exemplar's most extreme
colours: in each channel, and in fixed directions of the whitened colour space.
"""

import math
from collections.abc import Sequence
from itertools import product

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from statreg.images import Pixels, own_precision
from statreg.kernels import outermost, row_sums

_RIDGE = 1e-4  # of the total variance. A component that holds less is rounding.
_PIXELS = 1 << 13  # at a time, which stay in the cache
_CORE = 0.1  # deviations around the mean, which keep a flat gamut a solid
_SLACK = 0.15  # deviations beyond the hull. With none, colours pile up on it in flat patches.
_MOVES = 8
_STRAYS = 64  # colours that lie between the directions
_DIRECTIONS = [one for one in product(range(-2, 3), repeat=3) if math.gcd(*one) == 1]


def corners_of(colours: Tensor, pixels: Pixels) -> Tensor:
    """Those of the (3, n) colours that lie furthest in each direction, or beyond their hull."""
    axes, colours = torch.eye(3).to(pixels.mean), colours.cpu().double()
    normals = torch.cat([axes, -axes, axes.new_tensor(_DIRECTIONS) @ _whitening(pixels)])
    parts = [own[:, (normals @ own).argmax(1)] for own in colours.split(_PIXELS, dim=1)]
    corners = (found := torch.cat(parts, dim=1))[:, (normals @ found).argmax(1)]
    order = Gamut(corners, pixels).reach(colours).argsort(descending=True, stable=True)
    return torch.cat([corners, colours[:, order[torch.arange(_STRAYS) % len(order)]]], dim=1)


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
        """With each colour outside moved onto the surface: by the shortest way to the face that it
        exceeds most, a few times over, and what is left towards the mean."""
        colours, mean, faces = image[0].flatten(1), self._mean.to(image), self._faces.to(image)
        outside = (self.reach(colours.detach()) > 1).nonzero()[:, 0]
        offsets, normals = colours[:, outside] - mean, faces.T / faces.square().sum(1)
        with own_precision(image):
            for _ in range(_MOVES):
                reach, face = (faces @ offsets).max(0)
                offsets = offsets - (reach - 1).clamp(min=0) * normals[:, face]
        moved = mean + offsets / self.reach(mean + offsets).clamp(min=1)
        return colours.index_copy(1, outside, moved).view_as(image)

    def reach(self, colours: Tensor) -> Tensor:
        """How many times as far from the mean each of (3, n) colours is as the surface."""
        faces, offsets = self._faces.to(colours), colours - self._mean.to(colours)
        with own_precision(colours):
            return torch.cat([(faces @ own).amax(0) for own in offsets.split(_PIXELS, dim=1)])


class Gamuts:
    """One for each image of a batch, or one for all."""

    def __init__(self, gamuts: Sequence[Gamut], like: Tensor) -> None:
        self._faces = pad_sequence([own._faces for own in gamuts], batch_first=True).to(like)
        self._means = torch.stack([own._mean for own in gamuts]).to(like)

    def excess(self, images: Tensor) -> Tensor:
        """(batch,): the mean square of how far colours lie outside, over the way from the mean."""
        offsets = images.flatten(2) - self._means
        faces = outermost(self._faces.expand(len(images), -1, -1), offsets.detach())
        beyond = ((faces * offsets).sum(1) - 1).relu()
        return row_sums(beyond.square()) / offsets.shape[2]


def _whitening(pixels: Pixels) -> Tensor:
    variances, axes = torch.linalg.eigh(pixels.covariance)
    floored: Tensor = variances.clamp(min=0) + _RIDGE * (variances.sum().item() or 1)
    return floored.rsqrt().mul(axes).matmul(axes.T)
