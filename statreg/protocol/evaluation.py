"""Evaluating families as a loss does: with their representations shared, and their own `grad`."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.errors import InputError
from statreg.images import own_precision
from statreg.kernels import adjoint
from statreg.protocol.family import Family, Shape, Values, overrides
from statreg.protocol.plugin_errors import repair_hint
from statreg.protocol.representation import Representation, RepresentationCache, joined


def shared(families: Iterable[Family]) -> Mapping[Representation, Representation]:
    """Which of the families' representations are computed as one."""
    return joined(one for family in families for one in family._shared_representations())


def values_of(family: Family, cache: RepresentationCache) -> Values:
    """`family.compute` of the cache's image, differentiably."""
    image = cache.image
    with own_precision(image):
        if overrides(family, Family, "grad"):
            return _OwnGradient.apply(image, family)
        return followed(family, image, lambda: family._values_through(cache))


def followed(family: Family, image: Tensor, measure: Callable[[], Values]) -> Values:
    """What `measure` gives, which autograd must be able to follow back to the image."""
    try:
        values = measure()
    except RuntimeError as error:
        if "numpy() on Tensor that requires grad" not in str(error):
            raise
        raise _not_differentiable(family) from error
    if torch.is_grad_enabled() and image.requires_grad:
        parts = values if isinstance(values, tuple | list) else [values]
        if not all(part.requires_grad for part in parts if isinstance(part, Tensor)):
            raise _not_differentiable(family)
    return values


def scales_of(family: Family, cache: RepresentationCache) -> Tensor:
    """`family.scale` of the cache's image."""
    with own_precision(cache.image):
        return family._scales_through(cache)


def blocks_of(family: Family, shape: Shape) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """`family.blocks_and_costs`, checked."""
    given, count = family.blocks_and_costs(shape), family.count(shape)
    if isinstance(given, tuple) and len(given) == 2:
        block, cost = map(np.asarray, given)
        numbered = block.shape == (count,) and block.dtype.kind in "iu" and cost.ndim == 1
        if numbered and np.isin(block, np.arange(len(cost))).all() and (cost >= 0).all():
            return block.astype(np.int64), cost.astype(np.float64)
    raise InputError(
        f"{family.name}: blocks_and_costs must return {count} block numbers, and a cost of 0 or "
        f"more for each block. {repair_hint(family)}"
    )


def shaped(result: object, shape: tuple[int, ...], family: Family, method: str) -> Tensor:
    """What a family's method returned, which must be a tensor of that shape."""
    if isinstance(result, Tensor) and result.shape == shape:
        return result
    got = f"shape {tuple(result.shape)}" if isinstance(result, Tensor) else type(result).__name__
    raise InputError(
        f"{family.name}: {method} returned {got}, but a tensor of shape {shape} is due. "
        f"{repair_hint(family)}"
    )


def _not_differentiable(family: Family) -> InputError:
    return InputError(
        f"{family.name}: autograd cannot follow compute. Write it in torch, or give the family a "
        "grad method."
    )


class _OwnGradient(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, image: Tensor, family: Family) -> Values:
        ctx.save_for_backward(image)
        values = family.compute(image.detach())
        ctx.family, ctx.several = family, isinstance(values, tuple | list)
        return tuple(values) if ctx.several else values

    @staticmethod
    @adjoint
    def backward(ctx: Any, *cotangents: Tensor) -> tuple[Tensor, None]:
        image = ctx.saved_tensors[0].detach()
        gradient = ctx.family.grad(image, cotangents if ctx.several else cotangents[0])
        return shaped(gradient, tuple(image.shape), ctx.family, "grad"), None
