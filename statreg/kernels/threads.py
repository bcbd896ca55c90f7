"""Running one loop of a kernel on several threads.

numba's own `prange` needs a second build of every kernel, which takes twice as long to compile as
the first. So a kernel is built once, and calls itself on each thread with that thread's part of the
loop. Only `_launcher` has a `prange`.
"""

import threading
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numba
import torch
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.ccallback import CFunc
from numba.extending import intrinsic

from statreg.kernels.dispatch import cached, compiled

Team = tuple[int, int, int]
"""A kernel's first argument: the launcher's address, the number of parts, and which this is."""

_ALONE: Team = 0, 1, 0
_ALL = -1

_INDEX, _BYTES = ir.IntType(64), ir.IntType(8).as_pointer()
_PART = ir.FunctionType(ir.VoidType(), [_BYTES, _INDEX])
_LAUNCHER = ir.FunctionType(ir.VoidType(), [_BYTES, _BYTES, _INDEX])
_PART_ARGUMENT = 4  # in machine code, after the places of the result and of an exception

# numba's fallback thread pool aborts the process when two threads enter it at once.
_POOL = threading.Lock()


class Threaded:
    """A compiled function whose loop over `shared_range` runs on as many threads as torch does.

    It takes a `Team` first, which the caller leaves out. Every thread runs what stands outside that
    loop, so nothing may be written there. With one thread it never touches numba's pool, so it is
    safe in a forked data loader.
    """

    def __init__(self, function: Callable[..., None]) -> None:
        self._kernel = compiled(function)

    def __call__(self, *arguments: Any, shared: bool = True) -> None:
        threads = torch.get_num_threads() if shared else 1
        if threads == 1:
            self._kernel(_ALONE, *arguments)
            return
        with _POOL:
            previous, launcher = numba.get_num_threads(), _launcher().address
            # Starting numba's pool resets the OpenMP thread count, which torch shares.
            if torch.get_num_threads() != threads:
                torch.set_num_threads(threads)
            if previous <= threads:
                self._kernel((launcher, previous, _ALL), *arguments)
                return
            numba.set_num_threads(threads)
            try:
                self._kernel((launcher, threads, _ALL), *arguments)
            finally:
                numba.set_num_threads(previous)
                torch.set_num_threads(threads)


@intrinsic
def _shared_range(typing: Any, team: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        launcher, parts, part = cgutils.unpack_tuple(builder, arguments[0])
        is_all = builder.icmp_signed("==", part, _INDEX(_ALL))
        with builder.if_then(is_all):
            failed = _launch_parts(builder, launcher, parts)
            with builder.if_then(failed):  # Kernels raise nothing else.
                context.call_conv.return_user_exc(builder, MemoryError, ())
        count = builder.select(is_all, _INDEX(0), arguments[1])
        ends = [
            builder.sdiv(builder.mul(count, p), parts) for p in (part, builder.add(part, _INDEX(1)))
        ]
        return context.get_function(range, result(types.int64, types.int64))(builder, ends)

    result = types.range_state64_type
    return result(team, types.int64), generate


shared_range: Callable[[Team, int], Iterable[int]] = _shared_range
"""This thread's part of `range(count)`. Use it once, in the `Threaded` function itself."""


def _launch_parts(builder: Any, launcher: Any, parts: Any) -> Any:
    """Call the function that is being built once for each part. Gives whether any raised."""
    kernel, no = builder.function, cgutils.false_byte
    call = cgutils.alloca_once_value(
        builder, cgutils.make_anonymous_struct(builder, [*kernel.args, no])
    )

    one_part = ir.Function(builder.module, _PART, f"{kernel.name}.part")
    one_part.linkage = "internal"
    inner = ir.IRBuilder(one_part.append_basic_block())
    own = inner.bitcast(one_part.args[0], call.type)
    *places, failure = (cgutils.gep_inbounds(inner, own, 0, n) for n in range(len(kernel.args) + 1))
    arguments = [inner.load(place) for place in places]
    arguments[:2] = (inner.alloca(place.type.pointee) for place in kernel.args[:2])
    arguments[_PART_ARGUMENT] = one_part.args[1]
    status = inner.call(kernel, arguments, attrs=("noinline",))
    with inner.if_then(inner.icmp_signed(">", status, status.type(0))):
        inner.store(cgutils.true_byte, failure)
    inner.ret_void()

    addresses = [builder.bitcast(pointer, _BYTES) for pointer in (one_part, call)]
    builder.call(builder.inttoptr(launcher, _LAUNCHER.as_pointer()), [*addresses, parts])
    flag = builder.load(cgutils.gep_inbounds(builder, call, 0, len(kernel.args)))
    return builder.icmp_unsigned("!=", flag, no)


@intrinsic
def _call_part(typing: Any, function: Any, call: Any, part: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        function, call, part = arguments
        builder.call(
            builder.inttoptr(function, _PART.as_pointer()), [builder.inttoptr(call, _BYTES), part]
        )

    return types.void(types.intp, types.intp, types.int64), generate


def _launch(function: int, call: int, parts: int) -> None:
    for part in numba.prange(parts):
        _call_part(function, call, part)


@cache
def _launcher() -> Any:
    signature = (types.intp, types.intp, types.int64), types.void
    launcher = cached(CFunc(_launch, signature, {}, {"parallel": True}), _launch)
    launcher.compile()
    return launcher
