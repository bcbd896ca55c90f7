"""Downsampling a spectrum by copying its corners, where autograd would fill and scatter twice."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from statreg.kernels.buffers import zeros
from statreg.kernels.dispatch import has_kernel
from statreg.transforms import Grid, crop_spectrum


def low_frequencies(spectrum: Tensor, fine: Grid, coarse: Grid, *, half: bool = False) -> Tensor:
    """`transforms.crop_spectrum`, which is its twin."""
    if fine == coarse or not (has_kernel(spectrum) and spectrum.is_complex()):
        return crop_spectrum(spectrum, fine, coarse, half=half)
    rows, columns = ([*_kept(n, m)] for n, m in zip(fine, coarse, strict=True))
    corners = [(..., row, column) for row in rows for column in columns[: 1 if half else 2]]
    shape = *spectrum.shape[:-2], coarse[0], coarse[1] // 2 + 1 if half else coarse[1]
    return _Corners.apply(spectrum, corners, shape)


def _kept(fine: int, coarse: int) -> Iterator[slice]:
    """The frequencies from 0 up, and any negative ones, on either grid."""
    highest = coarse - 1 if coarse == fine else (coarse - 1) // 2
    yield slice(highest + 1)
    if highest and coarse != fine:
        yield slice(-highest, None)


class _Corners(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, spectrum: Tensor, corners: list[Any], shape: tuple[int, ...]) -> Tensor:
        ctx.corners, ctx.shape = corners, tuple(spectrum.shape)
        return _copied(spectrum, corners, shape)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, cotangent: Tensor) -> tuple[Tensor, None, None]:
        return _copied(cotangent, ctx.corners, ctx.shape), None, None


def _copied(spectrum: Tensor, corners: list[Any], shape: tuple[int, ...]) -> Tensor:
    source, out = spectrum.detach().resolve_conj().numpy(), zeros(shape, np.complex64)
    for corner in corners:
        out[corner] = source[corner]
    return torch.from_numpy(out)
