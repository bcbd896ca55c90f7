"""Filling a hole with pieces of an exemplar that continue what lies around it.

Pieces go from large to small, always at the full resolution. A piece as large as the hole finds the
shift under which a lattice or an edge goes on, and smaller ones mend what still does not meet.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import Field
from torch import Tensor

from statreg import Inapplicable, InputError, Operator, OperatorContext

Planes = NDArray[np.float32]
"""(channels, height, width)"""
Box = tuple[slice, slice]

_RIM = 10  # pixels around the hole that the largest piece takes in
_SHRINKING = 0.6  # of the side, from one round to the next
_FILLED = 0.25  # the weight of a filled pixel in a comparison, where a known one has 1
_LIGHT = 0.25  # the weight of a difference in mean colour, which is then made up for
_CONTRAST = 4.0  # of one in deviation. Without it a blank piece is nearer than an unlike one.
_LOOK = 0.6  # of the blurred colour and roughness, which hold inside the hole too
_EXACT = 0.3  # of the variance: a mismatch at which those count half
_ROUGHNESS = 3.0
_BLUR = 3.0  # pixels
_FAR = 0.15  # what a piece costs more at the end of the search
_FADING = 16  # pixels, at which half of a jump at the edge is made up for
_EXACTLY = 2  # pixels, over which its fine detail is
_SEARCH = 48  # pixels beyond a piece's own side


@dataclass(frozen=True)
class PatchFill(Operator):
    """Fill the pixels that are not fixed with pieces of the exemplar that go on from the others."""

    name = "patch.fill"
    copies_exemplar = replaces_image = True

    largest: Annotated[int, Field(ge=8, le=1024)] = 160
    """The side of a piece, in pixels, however large the hole is."""
    smallest: Annotated[int, Field(ge=4, le=1024)] = 14
    """Of the pieces that mend the seams."""

    def check(self, context: OperatorContext) -> None:
        try:
            _ = context.exemplars
        except Inapplicable as reason:  # Noise must not take its place.
            raise InputError(
                f"{self.name} cannot run, since {reason}. Give the image, or a recipe with steps."
            ) from None

    def apply(self, image: Tensor, context: OperatorContext) -> Tensor:
        from scipy.ndimage import distance_transform_edt

        known = np.zeros(image.shape[2:], bool) if context.fixed is None else context.fixed.numpy()
        mean = context.pixels.mean.view(1, -1, 1, 1)
        unit = context.pixels.covariance.trace().sqrt()

        def planes(own: Tensor) -> Planes:
            return ((own.cpu().double() - mean) / unit)[0].float().numpy()

        canvas = _Canvas(planes(image), known)
        sources = [
            _Source(planes(own), None if mask is None else mask.numpy() > 0, canvas)
            for own, mask in zip(context.exemplars, context.masks, strict=True)
        ]
        depth = distance_transform_edt(~known) if known.any() else np.full(known.shape, np.inf)
        side = int(min(2 * (depth.max() + _RIM), self.largest, *(one.room for one in sources)))
        reach, least = side + _SEARCH, max(self.smallest, side // 6)
        while True:
            for box in _boxes(depth, side):
                source = sources[context.rng.choice(len(sources), p=context.weights)]
                canvas.paste(source.piece_for(canvas, box, reach, context.rng), box, source.is_own)
            if (side := int(side * _SHRINKING)) < least:
                return (torch.from_numpy(canvas.blended())[None] * unit + mean).to(image)


class _Canvas:
    def __init__(self, pixels: Planes, known: NDArray[np.bool_]) -> None:
        self.known, self.pixels, self.pasted = known, pixels * known, pixels * known
        """The second has the known pixels and the pieces, and the third the pieces over both."""
        self.weights = known.astype(np.float32)
        self.look = _spread(_look(self.pixels, known), self.weights)
        self._covered = np.zeros(known.shape, bool)

    def paste(self, piece: Planes, box: Box, relit: bool) -> None:
        """It fades into earlier pieces. If `relit`, it takes on the light of its new place."""
        weights, (height, width) = self.weights[box], piece.shape[1:]
        if relit and weights.any():
            piece = piece + _spread(self.pixels[:, *box] - piece, weights, max(height, width) / 4)
        ramps = (np.minimum(np.arange(n), np.arange(n)[::-1]) / n for n in (height, width))
        shares = (8 * np.minimum.outer(*ramps) - 0.75).clip(0, 1)
        shares = np.where(self._covered[box], shares, 1).astype(np.float32)
        self.pasted[:, *box] += shares * (piece - self.pasted[:, *box])
        self._covered[box], self.weights[box] = True, np.maximum(weights, _FILLED)
        self.pixels[:, *box] = np.where(self.known[box], self.pixels[:, *box], self.pasted[:, *box])

    def blended(self) -> Planes:
        """With no jump at the hole's edge. What the pieces lack there is added next to it as it
        is, and further in ever smoother and fainter."""
        from scipy.ndimage import binary_dilation, distance_transform_edt

        if not (edge := self.known & binary_dilation(~self.known) & self._covered).any():
            return self.pixels
        lack = self.pixels - self.pasted
        depth, nearest = distance_transform_edt(~edge, return_indices=True)
        smooth = _spread(lack, edge.astype(np.float32)) / (1 + (depth / _FADING) ** 2)
        change = smooth + np.exp(-(((depth - 1) / _EXACTLY) ** 2)) * (lack[:, *nearest] - smooth)
        return np.where(self.known, self.pixels, self.pasted + change).astype(np.float32)


class _Source:
    def __init__(self, pixels: Planes, valid: NDArray[np.bool_] | None, canvas: _Canvas) -> None:
        from scipy.ndimage import distance_transform_cdt

        self._pixels = pixels
        self._valid = np.ones(pixels.shape[1:], bool) if valid is None else valid
        self._look = _look(pixels, self._valid)
        shared = self._valid & canvas.known if pixels.shape == canvas.pixels.shape else None
        self.is_own = bool(
            shared is not None
            and shared.any()
            and np.allclose(pixels[:, shared], canvas.pixels[:, shared], atol=1e-4)
        )
        """Whether it is the image that is filled, so that near pieces are the likeliest."""
        widest = 2 * distance_transform_cdt(np.pad(self._valid, 1)).max()
        self.room = min(max(widest if self.is_own else widest // 3, 8), *self._valid.shape)
        """The largest side of a piece."""

    def piece_for(self, canvas: _Canvas, box: Box, reach: int, rng: np.random.Generator) -> Planes:
        """That which differs least from what the box holds so far, among those within reach."""
        size = canvas.known[box].shape
        area = self._area(box, size, reach, rng)
        costs, variance = _costs(
            self._pixels[:, *area], canvas.pixels[:, *box], canvas.weights[box]
        )
        if self.is_own:
            even = np.ones(size, np.float32)
            squares, _, _ = _moments(self._look[:, *area], canvas.look[:, *box], even)
            places = np.ogrid[
                tuple(slice(a.start, a.start + n) for a, n in zip(area, costs.shape, strict=True))
            ]
            away = np.hypot(places[0] - box[0].start, places[1] - box[1].start)
            # A piece that goes on exactly needs no guess at what the hole looks like.
            doubt = costs / (costs + _EXACT * (variance + 1e-6)) if canvas.weights[box].any() else 1
            costs = (costs + _LOOK * doubt * squares) * (1 + _FAR * away / reach)
        costs = (costs + 1e-6) * (1 + 0.05 * rng.random(costs.shape))
        # Outside the mask an exemplar holds only copies, with seams between them.
        outside = _means(~self._valid[area], np.where(canvas.known[box], 0.05, 1)).round(4)
        costs = np.where(outside <= outside.min() + 0.02, costs * (1 + 25 * outside), np.inf)
        top, left = np.unravel_index(costs.argmin(), costs.shape)
        return self._pixels[:, *area][:, top : top + size[0], left : left + size[1]]

    def _area(self, box: Box, size: tuple[int, ...], reach: int, rng: np.random.Generator) -> Box:
        """Around the box, or in another image around any of its valid pixels."""
        corner = [span.start for span in box]
        if not self.is_own:
            place = np.unravel_index(rng.choice(np.flatnonzero(self._valid)), self._valid.shape)
            corner = [int(middle) - n // 2 for middle, n in zip(place, size, strict=True)]
        rows, columns = (
            slice(max(min(start - reach, side - n), 0), max(start + reach, 0) + n)
            for start, n, side in zip(corner, size, self._valid.shape, strict=True)
        )
        return rows, columns


def _boxes(depth: NDArray[np.float64], side: int) -> list[Box]:
    """They cover the hole, each with its middle, and go from its edge inwards."""
    starts, stride = [], max(side // 2, 1)
    for places, length in zip(depth.nonzero(), depth.shape, strict=True):
        first, last = places.min() - min(_RIM, stride), places.max() + 1 + min(_RIM, stride) - side
        spread = (
            np.linspace(first, last, -(-(last - first) // stride) + 1)
            if last > first + 2
            else [(first + last) / 2]
        )
        starts.append(np.unique(np.clip(np.round(spread), 0, max(length - side, 0))).astype(int))
    boxes = [(slice(y, y + side), slice(x, x + side)) for y in starts[0] for x in starts[1]]
    inside = [box for box in boxes if depth[box].any()]
    return sorted(inside, key=lambda box: (depth[box] > 0).mean())


def _costs(source: Planes, wanted: Planes, weights: Planes) -> tuple[Planes, float]:
    """Of a piece at each place of the source; and the variance of what is wanted."""
    squares, gaps, variances = _moments(source, wanted, weights)
    own = np.cov(wanted.reshape(len(wanted), -1), bias=True, aweights=weights.ravel() + 1e-9)
    variance = float(np.atleast_2d(own).trace())
    contrasts = np.sqrt(variances.clip(min=0)) - np.sqrt(variance)
    costs = (squares - (1 - _LIGHT) * gaps).clip(min=0) + _CONTRAST * contrasts**2
    return costs * weights.any(), variance


def _moments(source: Planes, wanted: Planes, weights: Planes) -> tuple[Planes, Planes, Planes]:
    """At each place: the weighted mean square of the difference, the square of its mean, and the
    source's variance. Each is summed over the channels."""
    weights = weights + 1e-9
    means, power = _means(source, weights), _means(np.square(source).sum(0), weights)
    shares = weights / weights.sum()
    products = _sums(source, wanted * shares).sum(0)
    squares = power - 2 * products + (np.square(wanted) * shares).sum()
    gaps = np.square(means - (wanted * shares).sum((1, 2), keepdims=True)).sum(0)
    return squares, gaps, power - np.square(means).sum(0)


def _means(planes: NDArray[np.generic], weights: NDArray[np.floating]) -> Planes:
    return _sums(planes, weights / weights.sum())


def _sums(planes: NDArray[np.generic], weights: NDArray[np.floating]) -> Planes:
    """Of the planes times the weights, wherever those fit."""
    from scipy.fft import irfft2, next_fast_len, rfft2

    grid = [next_fast_len(side, real=True) for side in planes.shape[-2:]]
    spectra = (
        rfft2(planes.astype(np.float32), grid) * rfft2(weights.astype(np.float32), grid).conj()
    )
    rows, columns = np.subtract(planes.shape[-2:], weights.shape[-2:]) + 1
    return irfft2(spectra, grid)[..., :rows, :columns]


def _look(pixels: Planes, valid: NDArray[np.bool_]) -> Planes:
    """The local mean of each channel, and of the slopes down and across."""
    slopes, weights = [], valid.astype(np.float32)
    for axis in (0, 1):
        steps = np.linalg.norm(
            np.diff(pixels, axis=axis + 1, append=pixels.take([-1], axis + 1)), axis=0
        )
        slopes.append(
            _spread(_ROUGHNESS * steps[None], weights * np.roll(weights, -1, axis), _BLUR)
        )
    return np.concatenate([_spread(pixels, weights, _BLUR), *slopes])


def _spread(planes: Planes, weights: Planes, blur: float = 1) -> Planes:
    """A local weighted mean. Where there is no weight within reach, it is over ever more pixels."""
    from scipy.ndimage import uniform_filter

    both = np.concatenate([planes * weights, weights[None]])
    total, share = np.zeros_like(both), 1.0
    while share == 1 or (total[-1].min() < 0.1 * share and blur < 4 * max(weights.shape)):
        blurred, width = both, 2 * round(blur) + 1
        for _ in range(3):
            blurred = uniform_filter(blurred, (1, width, width), mode="constant")
        total, blur, share = total + share * blurred, 2 * blur, share / 8
    return total[:-1] / total[-1].clip(min=1e-20)
