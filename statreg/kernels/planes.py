"""The moments and the autocorrelation of each plane of pixels."""

from functools import cache
from itertools import product
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.kernels.buffers import allocate
from statreg.kernels.dispatch import Floats, Indices, adjoint, as_array, inner, kernel_of
from statreg.kernels.threads import Team, Threaded, shared_range

Doubles = NDArray[np.float64]

MOMENTS = 4
_BLOCK = 1024  # pixels: the rows that a block meets stay in the first-level cache
_LEAST_VARIANCE = float(np.finfo(np.float32).tiny)


def plain_plane_statistics(planes: Tensor, width: int = 1) -> Tensor:
    """The definition of `plane_statistics`."""

    def mean(values: Tensor) -> Tensor:
        return values.mean((-2, -1), keepdim=True)

    offsets = planes - planes[..., :1, :1]  # exactly zero where the plane is constant
    centred = offsets - mean(offsets)
    variance = mean(centred.square())
    varies = variance > torch.finfo(planes.dtype).tiny
    # Bringing the plane near 1 first keeps the powers in the gradient within range.
    scaled = centred * torch.where(varies, variance.detach(), 1).rsqrt()
    standard = scaled * torch.where(varies, mean(scaled.square()), 1).rsqrt() * varies
    kurtosis = torch.where(varies, mean(standard**4), 3)
    products = [mean(centred * centred.roll(lag, (-2, -1))) for lag in half_lags(width).tolist()]
    return torch.cat([mean(planes), variance, mean(standard**3), kurtosis, *products], -1)[
        ..., 0, :
    ]


@kernel_of(plain_plane_statistics)
def plane_statistics(planes: Tensor, width: int = 1) -> Tensor:
    """The moments and the periodic autocorrelation of each plane.

    Args:
        planes: (..., rows, columns)
        width: Of the neighbourhood of lags; odd.

    Returns:
        (..., 4 + lags). First mean, variance, skewness and kurtosis, of which a constant plane has
        a Gaussian's 0 and 3. Then the lags (row, column), in order, from (0, 0) on.
    """
    return _PlaneStatistics.apply(planes, width)


@cache
def half_lags(width: int) -> Indices:
    if width < 1 or width % 2 == 0:
        raise ValueError(f"the width must be odd and positive, not {width}")
    span = range(-(width // 2), width // 2 + 1)
    return np.array([lag for lag in product(span, span) if lag >= (0, 0)])


class _PlaneStatistics(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, planes: Tensor, width: int) -> Tensor:
        ctx.save_for_backward(planes)
        pixels = as_array(planes).reshape(-1, *planes.shape[-2:])
        ctx.lags = half_lags(width)
        ctx.values = np.zeros((len(pixels), MOMENTS + len(ctx.lags)))
        measure_planes(ctx.values, pixels, ctx.lags)
        return torch.from_numpy(ctx.values.astype(np.float32).reshape(*planes.shape[:-2], -1))

    @staticmethod
    @adjoint
    def backward(ctx: Any, cotangent: Tensor) -> tuple[Tensor, None]:
        (planes,) = ctx.saved_tensors
        pixels = as_array(planes).reshape(-1, *planes.shape[-2:])
        gradient, weights = allocate(pixels.shape), as_array(cotangent).reshape(ctx.values.shape)
        measure_planes_adjoint(gradient, pixels, ctx.lags, ctx.values, weights)
        return torch.from_numpy(gradient.reshape(planes.shape)), None


@Threaded
def measure_planes(team: Team, out: Doubles, planes: Floats, lags: Indices) -> None:
    """Fill `out`, which is zero, with `plane_statistics`."""
    for c in shared_range(team, len(planes)):
        _moments(out[c], planes[c].reshape(-1))
        if len(lags) > 1:
            _autocorrelate(out[c, MOMENTS:], planes[c], np.float32(out[c, 0]), lags)
        else:
            out[c, MOMENTS] = out[c, 1]


@Threaded
def measure_planes_adjoint(
    team: Team, out: Floats, planes: Floats, lags: Indices, values: Doubles, cotangent: Floats
) -> None:
    for c in shared_range(team, len(planes)):
        mean, weights = np.float32(values[c, 0]), cotangent[c]
        _autocorrelate_adjoint(out[c], planes[c], mean, lags, weights[MOMENTS:])
        _add_moments_adjoint(out[c].reshape(-1), planes[c].reshape(-1), values[c], weights)


@inner
def _moments(out: Doubles, pixels: Floats) -> None:
    count, total = len(pixels), 0.0
    for u in range(count):
        total += pixels[u] - pixels[0]
    mean, second, third, fourth = pixels[0] + total / count, 0.0, 0.0, 0.0
    for u in range(count):
        centred = pixels[u] - mean
        square = centred * centred
        second += square
        third += square * centred
        fourth += square * square
    variance = second / count
    out[0], out[1], out[2], out[3] = mean, variance, 0.0, 3.0
    if variance > _LEAST_VARIANCE:
        out[2], out[3] = third / count / variance**1.5, fourth / count / variance**2


@inner
def _add_moments_adjoint(out: Floats, pixels: Floats, values: Doubles, weights: Floats) -> None:
    """The gradient is a cubic in the pixel."""
    count, (mean, variance, skewness, kurtosis) = len(pixels), values[:MOMENTS]
    if weights[0] == weights[1] == weights[2] == weights[3] == 0:
        return
    gain = variance**-0.5 if variance > _LEAST_VARIANCE else 0.0
    third, fourth = 3 * gain * weights[2] / count, 4 * gain * weights[3] / count
    constant = weights[0] / count - third - fourth * skewness
    linear = 2 * weights[1] / count - gain * (third * skewness + fourth * kurtosis)
    square, cube = third * gain**2, fourth * gain**3
    for u in range(count):
        centred = pixels[u] - mean
        out[u] += constant + centred * (linear + centred * (square + centred * cube))


@inner
def _ringed(plane: Floats, mean: float, reach: int) -> Floats:
    """The centred plane within its periodic continuation, flat, so that a lag is an offset."""
    height, width = plane.shape
    ring = np.empty((height + 2 * reach, width + 2 * reach), np.float32)
    for y in range(len(ring)):
        source, row = plane[(y - reach) % height], ring[y]
        inner = row[reach:]
        for x in range(width):
            inner[x] = source[x] - mean
        for x in range(reach):
            row[x], inner[width + x] = inner[(x - reach) % width], inner[x % width]
    return ring.reshape(-1)


@inner
def _autocorrelate(out: Doubles, plane: Floats, mean: float, lags: Indices) -> None:
    (height, width), reach = plane.shape, lags[-1, 0]
    ring, stride = _ringed(plane, mean, reach), width + 2 * reach
    rows = max(_BLOCK // stride, 1)
    block = np.zeros(rows * stride, np.float32)  # zero where the ring has its margins
    for top in range(0, height, rows):
        start, count = (top + reach) * stride + reach, min(rows, height - top)
        for y in range(count):
            line, source = block[y * stride :], ring[start + y * stride :]
            for x in range(width):
                line[x] = source[x]
        for k in range(len(lags)):
            shifted, total = ring[start + lags[k, 0] * stride + lags[k, 1] :], np.float32(0)
            for u in range(count * stride - 2 * reach):
                total += block[u] * shifted[u]
            out[k] += total / plane.size


@inner
def _autocorrelate_adjoint(
    out: Floats, plane: Floats, mean: float, lags: Indices, weights: Floats
) -> None:
    """A convolution with the weights, mirrored."""
    if not weights.any():
        out[:] = 0
        return
    (height, width), reach = plane.shape, lags[-1, 0]
    ring, stride = _ringed(plane, mean, reach), width + 2 * reach
    rows = max(_BLOCK // stride, 1)
    block = np.empty(rows * stride, np.float32)
    for top in range(0, height, rows):
        start, count = (top + reach) * stride + reach, min(rows, height - top)
        block[:] = 0
        for k in range(len(lags)):
            offset, weight = lags[k, 0] * stride + lags[k, 1], np.float32(weights[k] / plane.size)
            ahead, behind = ring[start + offset :], ring[start - offset :]
            for u in range(count * stride - 2 * reach if weight else 0):
                block[u] += weight * (ahead[u] + behind[u])
        for y in range(count):
            line, source = out[top + y], block[y * stride :]
            for x in range(width):
                line[x] = source[x]
