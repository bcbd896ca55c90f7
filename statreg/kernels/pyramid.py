"""The joint statistics of the levels of a complex pyramid, in one step of autograd.

Magnitudes and doubled phases are formed one tile at a time. All levels come in one vector, since
slicing it table by table would cost more than the arithmetic.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from statreg.kernels.buffers import allocate
from statreg.kernels.dispatch import adjoint, as_array, has_kernel
from statreg.kernels.harmonics import PARTS, sum_products, sum_products_adjoint
from statreg.kernels.planes import (
    MOMENTS,
    half_lags,
    measure_planes,
    measure_planes_adjoint,
    plain_plane_statistics,
)


def plain_pyramid_statistics(
    levels: Sequence[Tensor], quarter_turns: int, width: int
) -> tuple[Tensor, Tensor, Tensor]:
    """The definition of `pyramid_statistics`."""

    def covariance(*channels: Tensor) -> Tensor:
        pixels = torch.stack(channels, dim=1).flatten(1, 3).flatten(2)
        centred = pixels - pixels.mean(2, keepdim=True)
        return centred @ centred.mT / pixels.shape[2]

    planes, magnitudes, phases = [], [], []
    for level in levels:
        z, p = (level[:, :, :-2] * 1j ** (quarter_turns % 4)).chunk(2, dim=2)
        a, b = level[:, :, -2:].real.chunk(2, dim=2)
        w = p * p.sgn()
        planes.append(plain_plane_statistics(torch.cat([z.abs(), a.abs(), b], dim=2), width))
        magnitudes.append(covariance(z.abs(), p.abs()))
        phases.append(covariance(z.real, w.real, w.imag))
    return torch.stack(planes, 1), torch.stack(magnitudes, 1), torch.stack(phases, 1)


def pyramid_statistics(
    levels: Sequence[Tensor], quarter_turns: int, width: int
) -> tuple[Tensor, Tensor, Tensor]:
    """Statistics of bands z, of their parents p on the same grid, and of two real signals a and b.

    Args:
        levels: Each is (batch, colours, 2·orientations + 2, height, width), complex: the bands,
            their parents, a and b.
        quarter_turns: Bands and parents are multiplied by i this many times first.
        width: Of the autocorrelations.

    Returns:
        With n = colours · orientations bands, and w = p²/|p| the parents at twice their phase:
        (batch, levels, colours, orientations + 2, ·): `plane_statistics` of |z|, |a| and b;
        (batch, levels, 2n, 2n): the covariance matrix of |z| and |p|;
        (batch, levels, 3n, 3n): that of Re z, Re w and Im w.

    Raises:
        ValueError: The levels differ in their first three axes, or have no such third one.
    """
    if (
        len({level.shape[:3] for level in levels}) > 1
        or levels[0].shape[2] % 2
        or levels[0].shape[2] < 4
    ):
        raise ValueError(f"the levels {[tuple(level.shape) for level in levels]} do not fit")
    if not has_kernel(*levels):
        return plain_pyramid_statistics(levels, quarter_turns, width)
    return _PyramidStatistics.apply(np.complex64(1j ** (quarter_turns % 4)), width, *levels)


class _PyramidStatistics(torch.autograd.Function):
    """Arrays here have the level as their first axis."""

    @staticmethod
    def forward(ctx: Any, phase: complex, width: int, *levels: Tensor) -> tuple[Tensor, ...]:
        batch, colours, count = levels[0].shape[:3]
        leading = batch, colours, count // 2 + 1
        n, lags = colours * (count // 2 - 1), half_lags(width)
        values = np.zeros((len(levels), np.prod(leading), MOMENTS + len(lags)))
        sums = np.zeros((len(levels), batch, PARTS, 5 * n + 1, 5 * n))
        planes = [allocate((values.shape[1], *level.shape[3:])) for level in levels]
        for level, pixels, total, out in zip(levels, planes, sums, values, strict=True):
            responses = as_array(level).reshape(batch, colours, count, -1)
            sum_products(total, pixels.reshape(*leading, -1), responses, phase)
            measure_planes(out, pixels, lags)
        ctx.areas = np.array([pixels[0].size for pixels in planes], np.float32).reshape(-1, 1, 1, 1)
        averages = sums.sum(2) / ctx.areas
        means = averages[:, :, -1:]
        matrix = averages[:, :, :-1] - means.mT * means
        ctx.save_for_backward(*levels, *map(torch.from_numpy, planes))
        ctx.phase, ctx.lags, ctx.values, ctx.means = phase, lags, values, means
        outputs = (
            values.reshape(len(levels), *leading, -1),
            matrix[..., : 2 * n, : 2 * n],
            matrix[..., 2 * n :, 2 * n :],
        )
        return tuple(torch.from_numpy(a.swapaxes(0, 1).astype(np.float32, "C")) for a in outputs)

    @staticmethod
    @adjoint
    def backward(ctx: Any, *cotangents: Tensor) -> tuple[Tensor | None, ...]:
        of_values, of_magnitudes, of_phases = (as_array(c.transpose(0, 1)) for c in cotangents)
        (count, batch, colours), split = of_values.shape[:3], of_magnitudes.shape[2]
        weights = np.zeros((count, batch, *[ctx.means.shape[3]] * 2), np.float32)
        weights[..., :split, :split], weights[..., split:, split:] = of_magnitudes, of_phases
        weights = np.ascontiguousarray((weights + weights.mT) / ctx.areas)
        offsets = -(weights * ctx.means).sum(3).astype(np.float32)
        saved, gradients = [as_array(tensor) for tensor in ctx.saved_tensors], []
        for j, (level, planes) in enumerate(zip(saved[:count], saved[count:], strict=True)):
            of_planes, gradient = allocate(planes.shape), allocate(level.shape, np.complex64)
            of_own = of_values[j].reshape(len(planes), -1)
            measure_planes_adjoint(of_planes, planes, ctx.lags, ctx.values[j], of_own)
            out, responses, direct = (
                array.reshape(batch, colours, -1, planes[0].size)
                for array in (gradient, level, of_planes)
            )
            sum_products_adjoint(out, responses, ctx.phase, direct, weights[j], offsets[j])
            gradients.append(torch.from_numpy(gradient))
        return None, None, *gradients
