"""The upper triangle of a Gram matrix, row by row, and the units of its entries."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.transforms import cached_constant

_FLOOR = 0.5  # of a typical channel's root mean square


def triangle_size(width: int) -> int:
    return width * (width + 1) // 2


def gram_matrix(points: Tensor) -> Tensor:
    """(batch, positions, channels) → (batch, channels, channels) means of products"""
    return _Gram.apply(points) / points.shape[1]


def gram_entries(points: Tensor) -> Tensor:
    return _upper(gram_matrix(points))


def gram_scales(points: Tensor) -> Tensor:
    """Products of root mean squares, with a floor for channels that the exemplar leaves silent."""
    energies = points.square().mean(1)
    roots = torch.maximum(energies, _FLOOR**2 * energies.mean(1, keepdim=True)).sqrt()
    return _upper(roots[:, :, None] * roots[:, None])


def _upper(matrices: Tensor) -> Tensor:
    return matrices.flatten(1).index_select(1, _places(matrices.shape[1], like=matrices))


@cached_constant
def _places(width: int) -> NDArray[np.int64]:
    rows, columns = np.triu_indices(width)
    return rows * width + columns


class _Gram(torch.autograd.Function):
    """XᵀX, whose gradient is one product where autograd would take two."""

    generate_vmap_rule = True

    @staticmethod
    def forward(points: Tensor) -> Tensor:
        return points.mT @ points

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Tensor], output: Tensor) -> None:
        ctx.save_for_backward(*inputs)

    @staticmethod
    def backward(ctx: Any, cotangent: Tensor) -> Tensor:
        (points,), both = ctx.saved_tensors, cotangent + cotangent.mT
        return points @ both if points.is_contiguous() else (both @ points.mT).mT
