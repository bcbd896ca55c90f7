"""The real channels of one level of a complex pyramid, whole, for statistics in windows."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from statreg.kernels.buffers import allocate
from statreg.kernels.dispatch import TINY, Complexes, Floats, adjoint, as_array, has_kernel
from statreg.kernels.harmonics import pull_parent
from statreg.kernels.threads import Team, Threaded, shared_range


def plain_band_channels(level: Tensor, quarter_turns: int) -> tuple[Tensor, Tensor]:
    """The definition of `band_channels`."""
    z, p = (level[:, :, :-2] * 1j ** (quarter_turns % 4)).chunk(2, dim=2)
    a, b = level[:, :, -2:].real.chunk(2, dim=2)
    w = p * p.sgn()
    parts = z.abs(), p.abs(), z.real, w.real, w.imag, a.abs(), b
    return torch.cat([part.flatten(1, 2) for part in parts], dim=1), b[:, :, 0]


def band_channels(level: Tensor, quarter_turns: int) -> tuple[Tensor, Tensor]:
    """The channels that `pyramid_statistics` measures of one level.

    Args:
        level: (batch, colours, 2·orientations + 2, height, width), complex: bands z, their parents
            p, and two real signals a and b.
        quarter_turns: Bands and parents are multiplied by i this many times first.

    Returns:
        (batch, 5·colours·orientations + 2·colours, height, width) of |z|, |p|, Re z, Re w, Im w,
        |a| and b, each colour by colour, where w = p²/|p|. And b again, (batch, colours, height,
        width), whose gradient costs less than that of a slice.

    Raises:
        ValueError: The level has no such third axis.
    """
    if level.ndim != 5 or level.shape[2] % 2 or level.shape[2] < 4:
        raise ValueError(f"a level cannot have the shape {tuple(level.shape)}")
    if not has_kernel(level):
        return plain_band_channels(level, quarter_turns)
    channels, b = _BandChannels.apply(level.flatten(3), np.complex64(1j ** (quarter_turns % 4)))
    return channels.unflatten(2, level.shape[3:]), b.unflatten(2, level.shape[3:])


class _BandChannels(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, level: Tensor, phase: complex) -> tuple[Tensor, Tensor]:
        ctx.save_for_backward(level)
        ctx.phase, (batch, colours, count, pixels) = phase, level.shape
        channels = allocate((batch, colours * (5 * (count // 2 - 1) + 2), pixels))
        for out, responses in zip(channels, as_array(level), strict=True):
            _form(out, responses, phase)
        return torch.from_numpy(channels), torch.from_numpy(channels[:, -colours:].copy())

    @staticmethod
    @adjoint
    def backward(ctx: Any, cotangent: Tensor, of_b: Tensor) -> tuple[Tensor, None]:
        level = as_array(ctx.saved_tensors[0])
        gradient = allocate(level.shape, np.complex64)
        for out, responses, pull in zip(gradient, level, as_array(cotangent), strict=True):
            _form_adjoint(out, responses, pull, ctx.phase)
        torch.from_numpy(gradient)[:, :, -1].real.add_(of_b)
        return torch.from_numpy(gradient), None


@Threaded
def _form(team: Team, out: Floats, responses: Complexes, phase: complex) -> None:
    colours, orientations = len(responses), responses.shape[1] // 2 - 1
    n, sign = colours * orientations, (phase * phase).real
    for band in shared_range(team, n):
        c, q = divmod(band, orientations)
        z, magnitude, real = responses[c, q], out[band], out[2 * n + band]
        for u in range(len(z)):
            a, b = z[u].real, z[u].imag
            magnitude[u], real[u] = np.sqrt(a * a + b * b), a * phase.real - b * phase.imag
        p, magnitude = responses[c, orientations + q], out[n + band]
        real, imag = out[3 * n + band], out[4 * n + band]
        for u in range(len(p)):
            a, b = p[u].real, p[u].imag
            magnitude[u] = np.sqrt(a * a + b * b)
            inverse = sign / (magnitude[u] + TINY)
            real[u], imag[u] = (a * a - b * b) * inverse, (a + a) * b * inverse
        if q == 0:
            signal, line = responses[c, -2], out[5 * n + c]
            for u in range(len(line)):
                line[u] = abs(signal[u].real)
        if q == orientations - 1:
            signal, line = responses[c, -1], out[5 * n + colours + c]
            for u in range(len(line)):
                line[u] = signal[u].real


@Threaded
def _form_adjoint(
    team: Team, out: Complexes, responses: Complexes, pull: Floats, phase: complex
) -> None:
    colours, orientations = len(responses), responses.shape[1] // 2 - 1
    n, sign = colours * orientations, (phase * phase).real
    for band in shared_range(team, n):
        c, q = divmod(band, orientations)
        z, line, of_size, of_real = responses[c, q], out[c, q], pull[band], pull[2 * n + band]
        for u in range(len(z)):
            a, b = z[u].real, z[u].imag
            gain = of_size[u] / np.sqrt(a * a + b * b + TINY)
            line[u] = complex(
                a * gain + of_real[u] * phase.real, b * gain - of_real[u] * phase.imag
            )
        line, p = out[c, orientations + q], responses[c, orientations + q]
        pull_parent(line, p, sign, pull[n + band], pull[3 * n + band], pull[4 * n + band])
        if q == 0:
            signal, line, own = responses[c, -2], out[c, -2], pull[5 * n + c]
            for u in range(len(line)):
                line[u] = own[u] * np.sign(signal[u].real)
        if q == orientations - 1:
            line, own = out[c, -1], pull[5 * n + colours + c]
            for u in range(len(line)):
                line[u] = own[u]
