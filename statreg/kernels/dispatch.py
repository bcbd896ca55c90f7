"""How a compiled kernel is chosen, cached, fed and threaded."""

import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
import torch
from numba.core.caching import FunctionCache
from numpy.typing import NDArray
from torch import Tensor

Floats = NDArray[np.float32]
Complexes = NDArray[np.complex64]
Indices = NDArray[np.int64]

# numba's fallback thread pool aborts the process when two threads enter it at once.
_POOL = threading.Lock()


def _digest(folder: Path) -> int:
    return zlib.crc32(b"".join(file.read_bytes() for file in sorted(folder.glob("*.py"))))


_SOURCES = _digest(Path(__file__).parent)


def has_kernel(*tensors: Tensor) -> bool:
    """Whether the compiled path serves these tensors. All else goes to the plain torch twin."""
    return all(t.is_cpu and t.dtype in (torch.float32, torch.complex64) for t in tensors)


def as_array(tensor: Tensor) -> NDArray[Any]:
    """The tensor's memory as a C-ordered array, copied only where its layout differs."""
    return np.ascontiguousarray(tensor.detach().resolve_conj().resolve_neg().numpy())


def compiled(function: Callable[..., Any], *, parallel: bool = False) -> Any:
    """Compile on first use, and keep the machine code on disk where there is a place for it."""
    options: dict[str, Any] = {
        "parallel": parallel,
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    }
    kernel: Any = numba.njit(**options)(function)
    with suppress(RuntimeError):  # No folder can be written to.
        kernel._cache = _ForgivingCache(function)
    return kernel


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A damaged cache or a full disk costs a compilation, where numba's own would raise."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """numba watches a kernel's own file, but not those whose functions it takes in."""
        return (*super()._index_key(signature, codegen), _SOURCES)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            self._forget()
            return None

    def save_overload(self, signature: Any, code: Any) -> None:
        try:
            super().save_overload(signature, code)
        except Exception:
            self._forget()  # The index is written first, and may now point at older code.

    def _forget(self) -> None:
        with suppress(OSError):
            self.flush()


class Threaded:
    """A compiled function whose `prange` loop runs on as many threads as torch does.

    With one thread it never touches numba's pool, so it is safe in a forked data loader.
    """

    def __init__(self, function: Any) -> None:
        self._threaded = compiled(function, parallel=True)
        # The disk cache is keyed by name and not by options, so the serial build needs its own.
        serial = FunctionType(function.__code__, function.__globals__)
        serial.__qualname__ = f"{function.__qualname__}_serial"
        self._serial = compiled(serial)

    def __call__(self, *arguments: Any) -> None:
        threads = torch.get_num_threads()
        if threads == 1:
            self._serial(*arguments)
            return
        with _POOL:
            previous = numba.get_num_threads()
            # Starting numba's pool resets the OpenMP thread count, which torch shares.
            if torch.get_num_threads() != threads:
                torch.set_num_threads(threads)
            if previous <= threads:
                self._threaded(*arguments)
                return
            numba.set_num_threads(threads)
            try:
                self._threaded(*arguments)
            finally:
                numba.set_num_threads(previous)
                torch.set_num_threads(threads)
