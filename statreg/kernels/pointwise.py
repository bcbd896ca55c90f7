"""Nonlinearities of complex coefficients, each in one pass over memory."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from statreg.kernels.buffers import allocate
from statreg.kernels.dispatch import TINY, Complexes, Floats, adjoint, as_array, kernel_of
from statreg.kernels.threads import Team, Threaded, shared_range


def plain_modulus(z: Tensor) -> Tensor:
    return z.abs()


@kernel_of(plain_modulus)
def modulus(z: Tensor) -> Tensor:
    """|z|, with gradient zero at zero.

    Args:
        z: (..., height, width), complex.

    Returns:
        The same shape, real.
    """
    moduli: Tensor = _Modulus.apply(z.reshape(-1, z.shape[-2] * z.shape[-1]))
    return moduli.view(z.shape)


def plain_rectify(z: Tensor) -> tuple[Tensor, Tensor]:
    """The definition of `rectify`."""
    channels = torch.stack([z.real, -z.imag, -z.real, z.imag], dim=-4).relu()
    return channels, channels.mean((-2, -1))


@kernel_of(plain_rectify)
def rectify(z: Tensor) -> tuple[Tensor, Tensor]:
    """max(0, Re(i^a · z)) for a = 0 to 3, and its mean over pixels.

    Args:
        z: (..., n, height, width), complex.

    Returns:
        (..., 4, n, height, width) and (..., 4, n)
    """
    *leading, count, height, width = z.shape
    channels, means = _Rectify.apply(z.reshape(-1, count, height * width))
    return channels.view(*leading, 4, count, height, width), means.view(*leading, 4, count)


class _Modulus(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, z: Tensor) -> Tensor:
        ctx.save_for_backward(z)
        moduli = allocate(tuple(z.shape))
        _modulus(moduli, as_array(z))
        return torch.from_numpy(moduli)

    @staticmethod
    @adjoint
    def backward(ctx: Any, cotangent: Tensor) -> Tensor:
        gradient = allocate(tuple(cotangent.shape), np.complex64)
        _modulus_adjoint(gradient, as_array(ctx.saved_tensors[0]), as_array(cotangent))
        return torch.from_numpy(gradient)


@Threaded
def _modulus(team: Team, out: Floats, z: Complexes) -> None:
    for c in shared_range(team, len(z)):
        for u in range(z.shape[1]):
            real, imag = z[c, u].real, z[c, u].imag
            out[c, u] = np.sqrt(real * real + imag * imag)


@Threaded
def _modulus_adjoint(team: Team, out: Complexes, z: Complexes, cotangent: Floats) -> None:
    for c in shared_range(team, len(z)):
        for u in range(z.shape[1]):
            real, imag = z[c, u].real, z[c, u].imag
            gain = cotangent[c, u] / np.sqrt(real * real + imag * imag + TINY)
            out[c, u] = complex(real * gain, imag * gain)


class _Rectify(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, z: Tensor) -> tuple[Tensor, Tensor]:
        ctx.save_for_backward(z)
        channels = torch.from_numpy(allocate((len(z), 4, *z.shape[1:])))
        _rectify(channels.numpy(), as_array(z))
        return channels, channels.mean(-1)

    @staticmethod
    @adjoint
    def backward(ctx: Any, of_channels: Tensor, of_means: Tensor) -> Tensor:
        (z,) = ctx.saved_tensors
        gradient = allocate(tuple(z.shape), np.complex64)
        offsets = as_array(of_means / z.shape[2])
        _rectify_adjoint(gradient, as_array(z), as_array(of_channels), offsets)
        return torch.from_numpy(gradient)


@Threaded
def _rectify(team: Team, out: Floats, z: Complexes) -> None:
    zero = np.float32(0)
    for index in shared_range(team, len(z) * z.shape[1]):
        group, c = divmod(index, z.shape[1])
        for u in range(z.shape[2]):
            real, imag = z[group, c, u].real, z[group, c, u].imag
            out[group, 0, c, u] = zero if real < 0 else real
            out[group, 1, c, u] = zero if imag > 0 else -imag
            out[group, 2, c, u] = zero if real > 0 else -real
            out[group, 3, c, u] = zero if imag < 0 else imag


@Threaded
def _rectify_adjoint(
    team: Team, out: Complexes, z: Complexes, cotangent: Floats, offsets: Floats
) -> None:
    for index in shared_range(team, len(z) * z.shape[1]):
        group, c = divmod(index, z.shape[1])
        phases = cotangent[group, :, c]
        right, down, left, up = offsets[group, :, c]
        for u in range(z.shape[2]):
            real, imag = z[group, c, u].real, z[group, c, u].imag
            out[group, c, u] = complex(
                (phases[0, u] + right) * (real > 0) - (phases[2, u] + left) * (real < 0),
                (phases[3, u] + up) * (imag > 0) - (phases[1, u] + down) * (imag < 0),
            )
