"""Moving an image's patches onto an exemplar's, by optimal transport.

Each patch is replaced by its partner, and overlaps are averaged. That gives true shapes and
colours, but blurs. The statistics restore the detail, so a synthesis alternates the two.
"""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field
from torch import Tensor
from torch.nn.functional import avg_pool2d

from statreg import Inapplicable, InputError, Operator, OperatorContext
from statreg.kernels import SemiDual

_LEAST_EXEMPLAR = 32  # pixels a side
_FOR_AXES = 3000  # patches, which are enough for their principal axes
_PERFECT_FIT = 0.05  # of the mean squared distance: no patch counts as nearer
_TAPER = 0.3  # of a patch's side: the deviation of a Gaussian


@dataclass(frozen=True)
class PatchTransport(Operator):
    """Replace the image's patches by the exemplar's, using each of those about equally often."""

    name = "patch.transport"
    copies_exemplar = True

    side: Annotated[int, Field(ge=2, le=64)] = 7
    """Of a patch, in pixels."""
    strength: Annotated[float, Field(gt=0, le=1)] = 1.0
    """How far the image moves towards the result."""
    targets: Annotated[int, Field(ge=1)] = 4000
    """How many of the exemplar's patches are drawn."""
    components: Annotated[int, Field(ge=1)] = 24
    """The principal ones, in which patches are compared."""
    rounds: Annotated[int, Field(ge=1)] = 2
    """Of pairing and averaging."""
    dual_steps: Annotated[int, Field(ge=0)] = 6
    """Of each pairing. With none, every patch goes to its nearest."""
    learning_rate: Annotated[float, Field(gt=0, allow_inf_nan=False)] = 0.007
    """Of those steps."""
    stride: Annotated[int, Field(ge=1)] = 2
    """Between the image's patches, in pixels. It is at most the `side`."""
    mean_weight: Annotated[float, Field(gt=0, le=1)] = 1.0
    """Of a patch's mean colour in the comparison. With less, its shape counts for more."""
    taper: bool = False
    """Let a patch count less towards its edges where overlaps are averaged."""
    sharpness: Annotated[float, Field(ge=0, le=4)] = 0.0
    """There, a patch also counts as its squared distance from its partner to the minus this."""

    def __post_init__(self) -> None:
        if self.stride > self.side:
            raise InputError(
                f"patches of {self.side} px with a stride of {self.stride} would leave gaps. Lower "
                "the stride."
            )

    def check(self, context: OperatorContext) -> None:
        least = max(_LEAST_EXEMPLAR, 2 * self.side)
        if any(min(exemplar.shape[2:]) < least for exemplar in context.exemplars):
            raise Inapplicable(f"an exemplar under {least} px a side has too few patches")

    def apply(self, image: Tensor, context: OperatorContext) -> Tensor:
        """The image's patches wrap around its edges."""
        targets = _sample(context, self.side, self.targets)
        axes = self._axes(targets)
        window = self._window().to(image)
        reduced = (targets @ axes)[None]
        transport = SemiDual(self.targets, self.dual_steps, self.learning_rate)
        pixels = image[0].flatten(1).T
        for _ in range(self.rounds):
            places = _places(image, self.side, self.stride, context.rng)
            own = pixels[places].flatten(1) @ axes
            partners = transport.partners(own[None], reduced)[0]
            weights = window * self._fit(own - reduced[0, partners])
            pixels = _averaged(targets[partners], places, weights, len(pixels))
        if (pixels == pixels[:1]).all():  # No step would lead away from that.
            raise Inapplicable("the exemplar is so sparse that every patch's partner is blank")
        return image.lerp(pixels.T.reshape(image.shape), self.strength)

    def _axes(self, patches: Tensor) -> Tensor:
        """(side² · channels, components), which take a patch to what is compared of it."""
        if self.mean_weight == 1:
            return _principal_axes(patches, self.components)

        def damped(rows: Tensor) -> Tensor:
            pixels = rows.unflatten(1, (self.side**2, -1))
            return (pixels - (1 - self.mean_weight) * pixels.mean(1, keepdim=True)).flatten(1)

        return damped(
            _principal_axes(damped(patches[:: 1 + len(patches) // _FOR_AXES]), self.components).T
        ).T

    def _fit(self, differences: Tensor) -> Tensor:
        """(patches, components) → (patches, 1) weights"""
        squares = differences.square().sum(1, keepdim=True)
        relative = squares / squares.mean().clamp(min=torch.finfo(squares.dtype).tiny)
        return (relative + _PERFECT_FIT) ** -self.sharpness

    def _window(self) -> Tensor:
        """(side²,)"""
        offsets = (np.arange(self.side) - (self.side - 1) / 2) / (_TAPER * self.side)
        profile = np.exp(-self.taper * offsets**2 / 2)
        return torch.from_numpy(np.outer(profile, profile).ravel())


def _averaged(patches: Tensor, places: Tensor, weights: Tensor, pixels: int) -> Tensor:
    """(pixels, channels): their weighted mean where they overlap. `patches` is written to."""
    pasted = patches.view(*places.shape, -1).mul_(weights[..., None]).flatten(0, 1)
    totals = pasted.new_zeros(pixels, pasted.shape[1]).index_add_(0, places.flatten(), pasted)
    covers = pasted.new_zeros(pixels).index_add_(0, places.flatten(), weights.flatten())
    return totals / covers[:, None]


def _sample(context: OperatorContext, side: int, most: int) -> Tensor:
    """(patches, side² · channels), of those that cross no edge.

    The exemplars of a mix give them in proportion to their weights, whatever their sizes.
    """
    grids = [
        x[0].unfold(1, side, 1).unfold(2, side, 1).permute(1, 2, 3, 4, 0) for x in context.exemplars
    ]
    offered = [_inside(grid, mask) for grid, mask in zip(grids, context.masks, strict=True)]
    counts = [len(places) for places in offered]
    total = min(most, *(n / weight for n, weight in zip(counts, context.weights, strict=True)))
    samples = []
    for grid, places, weight in zip(grids, offered, context.weights, strict=True):
        count = min(math.ceil(weight * total), len(places))
        chosen = places[context.rng.choice(len(places), count, replace=False)]
        samples.append(grid[np.divmod(chosen, grid.shape[1])].flatten(1))
    return torch.cat(samples)


def _inside(grid: Tensor, mask: Tensor | None) -> NDArray[np.int64]:
    """The numbers of the patches that lie within the mask. If few do, those that lie most in it."""
    if mask is None:
        return np.arange(grid.shape[0] * grid.shape[1])
    inside = (mask >= 0.5).float()[None]
    shares = avg_pool2d(inside, grid.shape[2], stride=1).flatten().numpy()
    return np.flatnonzero(shares >= np.quantile(shares, 1 - inside.mean().item() / 4))


def _principal_axes(patches: Tensor, count: int) -> Tensor:
    """(side² · channels, count)"""
    covariance = patches.cpu().double().T.cov(correction=0)
    return torch.linalg.eigh(covariance).eigenvectors[:, -count:].to(patches)


def _places(image: Tensor, side: int, stride: int, rng: np.random.Generator) -> Tensor:
    """(patches, side²) numbers of pixels, for a patch at every so many rows and columns."""
    height, width = image.shape[2:]
    rows, columns = (
        (np.arange(0, length, stride)[:, None] + np.arange(side) + rng.integers(stride)) % length
        for length in (height, width)
    )
    places = rows[:, None, :, None] * width + columns[None, :, None, :]
    return torch.from_numpy(places.reshape(-1, side * side)).to(image.device)
