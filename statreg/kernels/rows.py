"""Products with long rows, for each image of a batch. They have no gradient.

Every sum has one order, whatever the batch and the number of threads, so an image's result does not
depend on its neighbours. On the CPU they are compiled for float64 too.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from statreg.kernels.dispatch import Floats, Indices, as_array, compiled
from statreg.kernels.threads import Team, Threaded, shared_range

_SPAN = 4096  # values, which stay in the first cache
_ONE_THREAD = 1 << 15  # values, up to which torch does not share out a sum
_FEW = 1 << 16  # values, for which waking the threads costs more than it gains


def as_in_a_batch(function: Callable[[Tensor], Tensor], planes: Tensor) -> Tensor:
    """Apply a function of each plane, such that a lone one has the rounding errors of several.

    On the CPU, torch's threads share out the sums and small transforms of a lone plane, but not
    each of several. So that one is taken twice.

    Args:
        function: It keeps the leading axes, and treats each plane alone.
        planes: (..., height, width)

    Returns:
        Its result, differentiably.
    """
    if planes.is_cpu and planes.shape[:-2].numel() == 1 and torch.get_num_threads() > 1:
        return function(torch.stack([planes, planes]))[0]
    return function(planes.view_as(planes))  # Its gradients too are summed before any other.


def row_sums(values: Tensor) -> Tensor:
    """Sum over the last axis, in an order that does not depend on the other axes.

    Args:
        values: (..., n)

    Returns:
        (...), differentiably.
    """
    if _ONE_THREAD <= values.shape[-1] == values.numel() and values.is_cpu:
        return values.expand(2, *values.shape).sum(-1)[0]
    return values.sum(-1)


def plain_row_products(rows: Tensor, vectors: Tensor) -> Tensor:
    return (rows @ vectors[..., None])[..., 0]


def row_products(rows: Tensor, vectors: Tensor, counts: Tensor) -> Tensor:
    """(batch, m, n) and (batch, n) → (batch, m). Rows from each of `counts` on may be left out."""
    if not rows.is_cpu:
        return plain_row_products(rows, vectors)
    return _products_of(as_array(rows), as_array(vectors), counts.numpy())


def dots(first: Tensor, second: Tensor) -> Tensor:
    """Take each image's dot product, with no gradient.

    Args:
        first: (batch, ...), real.
        second: The same shape.

    Returns:
        (batch,)
    """
    if not first.is_cpu:
        return (first * second).flatten(1).sum(1)
    rows, vectors = as_array(first).reshape(len(first), 1, -1), as_array(second)
    return _products_of(rows, vectors.reshape(len(rows), -1), np.ones(len(rows), np.int64))[:, 0]


def plain_combination(weights: Tensor, rows: Tensor) -> Tensor:
    return (weights[:, None] @ rows)[:, 0]


def combination(weights: Tensor, rows: Tensor, counts: Tensor) -> Tensor:
    """(batch, m) and (batch, m, n) → (batch, n). From each of `counts` on, the weights are 0."""
    if not rows.is_cpu:
        return plain_combination(weights, rows)
    result = rows.new_empty(len(rows), rows.shape[2])
    operands = result.numpy(), as_array(weights), as_array(rows), counts.numpy()
    _combine(*operands, shared=rows.numel() > _FEW)
    return result


def plain_put_rows(rows: Tensor, places: Tensor, values: Tensor, which: Tensor) -> None:
    images = torch.arange(len(rows), device=rows.device)
    rows[images, places] = values.where(which[:, None], rows[images, places])


def put_rows(rows: Tensor, places: Tensor, values: Tensor, which: Tensor) -> None:
    """For the flagged images, write their (batch, n) values into that row of (batch, m, n)."""
    if not rows.is_cpu:
        return plain_put_rows(rows, places, values, which)
    target, source = rows.numpy(), values.numpy()
    for image, (place, flag) in enumerate(zip(places.numpy(), which.numpy(), strict=True)):
        if flag:
            target[image, place] = source[image]
    return None


def _products_of(rows: Floats, vectors: Floats, counts: Indices) -> Tensor:
    parts = np.zeros((*rows.shape[:2], -(-rows.shape[2] // _SPAN)))
    _products(parts, rows, vectors, counts, shared=rows.size > _FEW)
    return torch.from_numpy(parts.sum(2).astype(vectors.dtype))


@Threaded
def _products(team: Team, out: Floats, rows: Floats, vectors: Floats, counts: Indices) -> None:
    for index in shared_range(team, len(rows) * out.shape[2]):
        image, part = divmod(index, out.shape[2])
        span = slice(part * _SPAN, (part + 1) * _SPAN)
        for row in range(counts[image]):
            out[image, row, part] = _dot(rows[image, row][span], vectors[image][span])


@compiled
def _dot(first: Floats, second: Floats) -> float:
    total = first.dtype.type(0)
    for place in range(len(first)):
        total += first[place] * second[place]
    return float(total)


@Threaded
def _combine(team: Team, out: Floats, weights: Floats, rows: Floats, counts: Indices) -> None:
    parts = -(-rows.shape[2] // _SPAN)
    for index in shared_range(team, len(rows) * parts):
        image, part = divmod(index, parts)
        span = slice(part * _SPAN, (part + 1) * _SPAN)
        total = out[image][span]
        for place in range(len(total)):
            total[place] = 0
        for row in range(counts[image]):
            weight, values = weights[image, row], rows[image, row][span]
            for place in range(len(total)):
                total[place] += weight * values[place]
