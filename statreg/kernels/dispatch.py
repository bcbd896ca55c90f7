"""How a compiled kernel is chosen, cached and fed."""

import logging
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
import torch
from numba.core.caching import FunctionCache
from numba.extending import register_jitable
from numpy.typing import NDArray
from torch import Tensor

_log = logging.getLogger(__name__)

Floats = NDArray[np.float32]
Complexes = NDArray[np.complex64]
Indices = NDArray[np.int64]
TINY = np.finfo(np.float32).tiny

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "no_cfunc_wrapper": True,
}


def _digest(folder: Path) -> int:
    return zlib.crc32(b"".join(file.read_bytes() for file in sorted(folder.glob("*.py"))))


_SOURCES = _digest(Path(__file__).parent)


def has_kernel(*tensors: Tensor) -> bool:
    """Whether the compiled path serves these tensors. All else goes to the plain torch twin."""
    return all(t.is_cpu and t.dtype in (torch.float32, torch.complex64) for t in tensors)


def as_array(tensor: Tensor) -> NDArray[Any]:
    """The tensor's memory as a C-ordered array, copied only where its layout differs."""
    return np.ascontiguousarray(tensor.detach().resolve_conj().resolve_neg().numpy())


def compiled(function: Callable[..., Any]) -> Any:
    """Compile on first use, and keep the machine code on disk where there is a place for it."""
    return cached(numba.njit(nogil=True, **_OPTIONS)(function), function)


def inner(function: Callable[..., Any]) -> Any:
    """For one that only kernels call. It compiles sooner, since Python needs no way into it."""
    return register_jitable(**_OPTIONS)(function)


def cached(kernel: Any, function: Callable[..., Any]) -> Any:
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
            if (code := super().load_overload(signature, context)) is not None:
                return code
        except Exception:
            self._forget()
        _log.info("compiling kernels for this processor. Later runs will start sooner.")
        return None

    def save_overload(self, signature: Any, code: Any) -> None:
        try:
            super().save_overload(signature, code)
        except Exception:
            self._forget()  # The index is written first, and may now point at older code.

    def _forget(self) -> None:
        with suppress(OSError):
            self.flush()
