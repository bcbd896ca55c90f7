"""Large working arrays, recycled from one evaluation to the next.

The C library hands large blocks back to the system when they are freed, and touching them again
costs a page fault per page: at 256 px, about as long as the arithmetic on them.
"""

import math
import threading
import weakref
from collections import deque
from typing import Any

import numpy as np
import torch
from numpy.typing import DTypeLike, NDArray

_CACHE_LINE = 64
_LEAST = 1 << 16  # bytes; the C library recycles smaller blocks itself
_MOST_BYTES, _MOST_BLOCKS = 1 << 30, 128  # kept idle

_idle: deque[NDArray[np.uint8]] = deque(maxlen=_MOST_BLOCKS)
_lock = threading.RLock()


def allocate(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> NDArray[Any]:
    """An uninitialized array, whose memory is reused once nothing refers to it."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size < _LEAST:
        return np.empty(shape, dtype)
    block = _take(size)
    # Every view and tensor made from the result keeps `owner` alive, since its base is no array.
    owner = np.frombuffer(block.data, dtype, math.prod(shape))
    weakref.finalize(owner, _release, block)
    return owner.reshape(shape)


def zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> NDArray[Any]:
    """`allocate`, cleared by all threads."""
    return torch.from_numpy(allocate(shape, dtype)).zero_().numpy()


def release_idle() -> None:
    """For when the sizes that were in use will not come again."""
    with _lock:
        _idle.clear()


def _take(size: int) -> NDArray[np.uint8]:
    with _lock:
        for _ in range(len(_idle)):
            if len(_idle[-1]) == size:
                return _idle.pop()
            _idle.rotate()
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    return memory[-memory.ctypes.data % _CACHE_LINE :][:size]


def _release(block: NDArray[np.uint8]) -> None:
    with _lock:
        _idle.append(block)
        while sum(map(len, tuple(_idle))) > _MOST_BYTES:
            _idle.popleft()
