"""The upper triangle of a Gram matrix, row by row, and the units of its entries."""

import math
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg import Windows
from statreg.transforms import cached_constant

_FLOOR = 0.5  # of a typical channel's root mean square


def triangle_size(width: int) -> int:
    return width * (width + 1) // 2


def gram_matrix(points: Tensor) -> Tensor:
    """(batch, positions, channels) → (batch, channels, channels) means of products"""
    return _Gram.apply(points) / points.shape[1]


def gram_entries(points: Tensor) -> Tensor:
    return _upper(gram_matrix(points))


def pooled_gram_entries(points: Tensor, windows: Windows, reach: float | None = None) -> Tensor:
    """(batch, windows, entries). Unless it is known, the reach is taken as three samples."""
    grid = grid_of(points.shape[1], windows.size)
    reach = 3 * windows.size[0] / grid[0] if reach is None else reach
    samples = windows.split(points.mT.unflatten(2, grid), reach)
    return torch.stack([_upper(_Gram.apply((own * w.sqrt()).mT)) for own, w in samples], dim=1)


def grid_of(positions: int, size: tuple[int, int]) -> tuple[int, int]:
    """The rows and columns of a layer: those nearest to the image's proportions."""
    ideal = math.sqrt(positions * size[0] / size[1])
    divisors = (rows for rows in range(1, 2 * math.ceil(ideal) + 1) if positions % rows == 0)
    rows = min(divisors, key=lambda rows: abs(math.log(rows / ideal)))
    return rows, positions // rows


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
