"""Filters and index tables, built once for each size, precision and device."""

from collections.abc import Callable, Hashable
from functools import lru_cache, partial
from typing import Any, Protocol

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor


class Constant(Protocol):
    def __call__(self, *arguments: Hashable, like: Tensor) -> Tensor: ...


def cached_constant(build: Callable[..., NDArray[Any]], *, keep: int = 32) -> Constant:
    """Turn a NumPy function into a cached source of tensors. Use it as a decorator.

    Args:
        build: From hashable arguments to an array.
        keep: How many of the most recently used tensors to keep.

    Returns:
        A function of the same arguments and `like`, a tensor whose device and precision it adopts.
        Callers share its result, and must not write to it.
    """

    @lru_cache(maxsize=keep)
    def tensor(arguments: tuple[Hashable, ...], real: torch.dtype, device: torch.device) -> Tensor:
        array = np.ascontiguousarray(build(*arguments))
        dtype = {"f": real, "c": real.to_complex()}.get(array.dtype.kind)
        # A tensor made under inference mode could never again take part in a gradient.
        with torch.inference_mode(False):
            return torch.tensor(array, dtype=dtype, device=device)

    def constant(*arguments: Hashable, like: Tensor) -> Tensor:
        return tensor(arguments, like.dtype.to_real(), like.device)

    constant.__doc__ = build.__doc__
    return constant


def constant_like(values: ArrayLike, like: Tensor) -> Tensor:
    """Turn numbers or indices into a tensor, which is sent to a device only once.

    It is found again by its content. For one that takes long to build, use `cached_constant`.

    Args:
        values: An array, or nested lists.
        like: Whose device and precision it adopts.

    Returns:
        A tensor that callers share, and must not write to.
    """
    array = np.asarray(values)
    return _by_content(array.tobytes(), array.dtype.str, array.shape, like=like)


@partial(cached_constant, keep=4096)
def _by_content(content: bytes, dtype: str, shape: tuple[int, ...]) -> NDArray[Any]:
    return np.frombuffer(content, dtype).reshape(shape)
