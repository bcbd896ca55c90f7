"""The weighted moments and the extremes of planes of pixels, in each of many sparse windows."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from statreg.kernels.buffers import zeros
from statreg.kernels.dispatch import Floats, Indices, adjoint, as_array, kernel_of
from statreg.kernels.planes import Doubles
from statreg.kernels.threads import Team, Threaded, shared_range
from statreg.kernels.weights import SparseWeights

_LEAST_VARIANCE = float(np.finfo(np.float32).tiny)


def plain_windowed_moments(planes: Tensor, weights: SparseWeights) -> Tensor:
    """The definition of `windowed_moments`."""
    pixels, _, owners = weights.tensors(planes)
    values, none = planes[:, pixels], planes.new_zeros(len(planes), len(weights))
    least, greatest = (
        none.scatter_reduce(1, owners.expand_as(values), values, end, include_self=False)
        for end in ("amin", "amax")
    )
    offsets = values - least.detach()[:, owners]  # exactly zero where the plane is constant
    centred = offsets - weights.sums(offsets)[:, owners]
    variance = weights.sums(centred.square())
    varies = variance > torch.finfo(planes.dtype).tiny
    # Bringing the plane near 1 first keeps the powers in the gradient within range.
    scaled = centred * torch.where(varies, variance.detach(), 1).rsqrt()[:, owners]
    gain = torch.where(varies, weights.sums(scaled.square()), 1).rsqrt() * varies
    skewness, kurtosis = (weights.sums((scaled * gain[:, owners]) ** k) for k in (3, 4))
    moments = weights.sums(values), variance, skewness, torch.where(varies, kurtosis, 3)
    return torch.stack([*moments, least, greatest], dim=2)


@kernel_of(plain_windowed_moments)
def windowed_moments(planes: Tensor, weights: SparseWeights) -> Tensor:
    """(planes, pixels) → (planes, windows, 6): mean, variance, skewness, kurtosis, least, greatest.

    Where a plane is constant it has a Gaussian's skewness and kurtosis, 0 and 3.
    """
    return _Moments.apply(planes, weights)


class _Moments(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, planes: Tensor, weights: SparseWeights) -> Tensor:
        ctx.save_for_backward(planes)
        ctx.windows = weights.bounds, weights.pixels, weights.weights
        ctx.values = np.zeros((len(planes), len(weights), 6))
        ctx.extremes = np.zeros((len(planes), len(weights), 2), np.int64)
        _measure(ctx.values, ctx.extremes, as_array(planes), *ctx.windows)
        return torch.from_numpy(ctx.values.astype(np.float32))

    @staticmethod
    @adjoint
    def backward(ctx: Any, cotangent: Tensor) -> tuple[Tensor, None]:
        planes = as_array(ctx.saved_tensors[0])
        gradient, pulls = zeros(planes.shape), as_array(cotangent)
        _measure_adjoint(gradient, pulls, ctx.values, ctx.extremes, planes, *ctx.windows)
        return torch.from_numpy(gradient), None


@Threaded
def _measure(
    team: Team,
    out: Doubles,
    extremes: Indices,
    planes: Floats,
    bounds: Indices,
    pixels: Indices,
    w: Doubles,
) -> None:
    """Large and small windows are dealt out alike to a few jobs."""
    for job in shared_range(team, 8):
        for index in range(job, out.shape[0] * out.shape[1], 8):
            c, k = divmod(index, out.shape[1])
            plane, own = planes[c], range(np.uint64(bounds[k]), np.uint64(bounds[k + 1]))
            out[c, k, 3] = 3
            if bounds[k] == bounds[k + 1]:
                continue
            lowest = highest = np.uint64(pixels[bounds[k]])
            origin = least = greatest = np.float64(plane[lowest])
            total = second = third = fourth = 0.0
            for i in own:
                u = np.uint64(pixels[i])
                value = np.float64(plane[u])
                total += w[i] * (value - origin)
                if value < least:
                    least, lowest = value, u
                if value > greatest:
                    greatest, highest = value, u
            mean = origin + total
            for i in own:
                centred = plane[np.uint64(pixels[i])] - mean
                square = w[i] * centred * centred
                second += square
                third += square * centred
                fourth += square * centred * centred
            out[c, k, 0], out[c, k, 1], out[c, k, 4], out[c, k, 5] = mean, second, least, greatest
            extremes[c, k, 0], extremes[c, k, 1] = lowest, highest
            if second > _LEAST_VARIANCE:
                out[c, k, 2], out[c, k, 3] = third / second**1.5, fourth / second**2


@Threaded
def _measure_adjoint(
    team: Team,
    out: Floats,
    cotangent: Floats,
    values: Doubles,
    extremes: Indices,
    planes: Floats,
    bounds: Indices,
    pixels: Indices,
    w: Doubles,
) -> None:
    """In each window the gradient is the weight times a cubic in the pixel."""
    for c in shared_range(team, len(planes)):
        plane, gradient = planes[c], out[c]
        for k in range(len(bounds) - 1):
            if bounds[k] == bounds[k + 1]:
                continue
            (mean, variance, skewness, kurtosis), pull = values[c, k, :4], cotangent[c, k]
            gain = variance**-0.5 if variance > _LEAST_VARIANCE else 0.0
            third, fourth = 3 * gain * pull[2], 4 * gain * pull[3]
            constant = pull[0] - third - fourth * skewness
            linear = 2 * pull[1] - gain * (third * skewness + fourth * kurtosis)
            square, cube = third * gain**2, fourth * gain**3
            for i in range(np.uint64(bounds[k]), np.uint64(bounds[k + 1])):
                u = np.uint64(pixels[i])
                centred = plane[u] - mean
                gradient[u] += w[i] * (
                    constant + centred * (linear + centred * (square + centred * cube))
                )
            gradient[extremes[c, k, 0]] += pull[4]
            gradient[extremes[c, k, 1]] += pull[5]
