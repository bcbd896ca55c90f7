"""How a compiled kernel is chosen, cached and fed."""

import hashlib
import logging
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
import torch
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import register_jitable
from numpy.typing import NDArray
from torch import Tensor
from torch.autograd.function import once_differentiable

_log = logging.getLogger(__name__)

Floats = NDArray[np.float32]
Complexes = NDArray[np.complex64]
Indices = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])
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


def kernel_of(twin: Callable[..., Any]) -> Callable[[Function], Function]:
    """For a compiled path. Tensors that it does not serve, alone or in a list, go to its twin."""

    def decorate(kernel: Function) -> Function:
        @wraps(kernel)
        def either(*args: Any, **kwargs: Any) -> Any:
            given = (
                one
                for own in (*args, *kwargs.values())
                for one in (own if isinstance(own, list | tuple) else [own])
            )
            served = has_kernel(*(one for one in given if isinstance(one, Tensor)))
            return (kernel if served else twin)(*args, **kwargs)

        return cast(Function, either)

    return decorate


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


class _FilesByKey(IndexDataCacheFile):  # type: ignore[misc]
    """Each piece of machine code is in a file that is named for all that it depends on.

    numba numbers its files and lists them in an index, so two processes that compile at once can
    leave one's code, perhaps for another processor, under the other's entry. Here there is no index
    to share, and a file appears whole. That needs no lock, which a network's drive may not keep.
    """

    def load(self, key: Any) -> Any:
        return self._load_data(self._name(key))

    def save(self, key: Any, data: Any) -> None:
        self._save_data(self._name(key), data)

    def _name(self, key: Any) -> str:
        """A key holds the signature and the processor. numba watches only a kernel's own file."""
        whole = repr((key, self._version, self._source_stamp, _SOURCES))
        base = self._index_name.removesuffix(".nbi")
        return f"{base}.{hashlib.sha256(whole.encode()).hexdigest()[:16]}.nbc"


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A damaged cache or a full disk costs a compilation, where numba's own would raise."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _FilesByKey(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            if (code := super().load_overload(signature, context)) is not None:
                return code
        _log.info("compiling kernels for this processor. Later runs will start sooner.")
        return None

    def save_overload(self, signature: Any, code: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, code)


def never_compiled(method: Function) -> Function:
    """`torch.compile` cannot follow plugins and kernels, so it is told to run these as they are.

    It is told only once it is loaded, since `torch.compiler.disable` would take a second for that.
    """
    disabled: list[Callable[..., Any]] = []

    @wraps(method)
    def eager(*args: Any, **kwargs: Any) -> Any:
        if not disabled and "torch._dynamo" in sys.modules:
            disabled.append(torch.compiler.disable(method))
        return (disabled[0] if disabled else method)(*args, **kwargs)

    return cast(Function, eager)


def adjoint(backward: Function) -> Function:
    """For a hand-written `backward`, which has no derivative itself."""
    return never_compiled(cast(Function, once_differentiable(backward)))
