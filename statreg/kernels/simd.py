"""The two register-blocked multiply-adds that every product kernel is built on, and their aids.

LLVM vectorizes inner loops only, and a matrix product needs a block of outputs held in registers
across its inner loop. So these loop nests are spelled out in vector instructions, as wide as the
processor has them. Their arrays are C-ordered and read flat: float32 values, int64 offsets.
Nothing checks bounds.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, codegen
from numba.extending import intrinsic

from statreg.kernels.dispatch import Floats, inner


def _vector_unit() -> tuple[int, int]:
    """Floats per vector register, and the number of registers, of the target processor."""
    features = getattr(numba.config, "CPU_FEATURES", None)
    if features is None:
        features = codegen.get_host_cpu_features()
    enabled = set(features.split(","))
    if "+avx512f" in enabled:
        return 16, 32
    if "+avx" in enabled:
        return 8, 16
    return 4, 16 if "+sse2" in enabled else 32


LANES, _REGISTERS = _vector_unit()
ROWS = 4
"""Channels that `multiply_add` handles together: a *quad*."""
COLUMNS = 6 if _REGISTERS == 32 else 3
"""Vectors that it multiplies a quad with at a time."""
SPAN = 16
"""Floats that `scale_add` handles together: a cache line, of one vector or several."""

VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(64)


@intrinsic
def multiply_add(typing: Any, out: Any, left: Any, source: Any, outer: Any, inner: Any) -> Any:
    """out[o, r, :] += Σ_i left[i, r] · source[outer[o] + inner[i] :][:LANES]

    `out` is (outer, ROWS, LANES). `left` is (inner, ROWS, LANES), or (inner, ROWS) for one weight
    across all lanes.
    """
    stride = 1 if left.ndim == 2 else LANES

    def block(code: _Code, columns: list[Any], *arrays: Any) -> None:
        out, left, source, outer, inner = arrays
        read_left = code.broadcast if stride == 1 else code.vector
        starts = [code.at(source.data, code.offset(outer, o)) for o in columns]

        def factors(i: Any) -> list[tuple[Any, Any]]:
            rights = [code.vector(code.at(start, code.offset(inner, i))) for start in starts]
            weights = code.at(left.data, i, ROWS * stride)
            lefts = [read_left(code.at(weights, _INDEX(r), stride)) for r in range(ROWS)]
            return [(lefts[row], rights[column]) for column, row in cells]

        # The fewer factors stay in registers while the others pass. With 16 registers, the other
        # order pushes a sum out to memory, and takes three times as long.
        cells = list(np.ndindex(len(columns), ROWS))
        if len(columns) < ROWS:
            cells.sort(key=lambda cell: cell[1])
        first = code.at(out.data, columns[0], ROWS * LANES)
        targets = [code.at(first, _INDEX(column * ROWS + row), LANES) for column, row in cells]
        code.accumulate(targets, inner.nitems, factors)

    return _blocked(block, (COLUMNS, 1), (out, left, source), (outer, inner))


@intrinsic
def scale_add(
    typing: Any, out: Any, vectors: Any, scalars: Any, outer: Any, inner: Any, to: Any, of: Any
) -> Any:
    """out[to[o] :][:SPAN] += Σ_i scalars[outer[o] + inner[i]] · vectors[of[i] :][:SPAN]"""
    parts = [_INDEX(start) for start in range(0, SPAN, LANES)]

    def block(code: _Code, columns: list[Any], *arrays: Any) -> None:
        out, vectors, scalars, outer, inner, to, of = arrays
        starts = [code.at(scalars.data, code.offset(outer, o)) for o in columns]

        def factors(i: Any) -> list[tuple[Any, Any]]:
            span, place = code.at(vectors.data, code.offset(of, i)), code.offset(inner, i)
            rights = [code.vector(code.at(span, part)) for part in parts]
            lefts = [code.broadcast(code.at(start, place)) for start in starts]
            return [(a, b) for a in lefts for b in rights]

        spans = [code.at(out.data, code.offset(to, o)) for o in columns]
        code.accumulate([code.at(s, part) for s in spans for part in parts], inner.nitems, factors)

    return _blocked(block, (8 // len(parts), 1), (out, vectors, scalars), (outer, inner, to, of))


@intrinsic
def keep_least(
    typing: Any, least: Any, winners: Any, floor: Any, rows: Any, offsets: Any, first: Any
) -> Any:
    """Let rows[v, r, :] + offsets[r], numbered first + r, compete in each of the v · LANES places.

    `least` and `winners` (int32) keep the best so far, and `floor` the least that has lost.
    """
    floats = {(array.dtype, array.layout) for array in (least, floor, rows, offsets)}
    if floats != {(numba.float32, "C")} or (winners.dtype, winners.layout) != (numba.int32, "C"):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        code, whole = _Code(builder), ir.VectorType(ir.IntType(32), LANES)
        *kept, rows, offsets = (
            context.make_array(kind)(context, builder, argument)
            for kind, argument in zip(signature.args[:5], arguments[:5], strict=True)
        )
        first = code.spread(builder.trunc(arguments[5], whole.element))
        numbers = [builder.bitcast(builder.add(first, whole(r)), VECTOR) for r in range(ROWS)]
        shifts = [code.broadcast(code.at(offsets.data, _INDEX(r))) for r in range(ROWS)]
        with cgutils.for_range(builder, builder.udiv(kept[0].nitems, _INDEX(LANES))) as loop:
            places = [code.at(array.data, loop.index, LANES) for array in kept]
            best, winner, lost = map(code.vector, places)
            quad = code.at(rows.data, loop.index, ROWS * LANES)
            for row in range(ROWS):
                value = builder.fadd(code.vector(code.at(quad, _INDEX(row), LANES)), shifts[row])
                wins = builder.fcmp_ordered("<", value, best)
                loser = builder.select(wins, best, value)
                lost = builder.select(builder.fcmp_ordered("<", loser, lost), loser, lost)
                best = builder.select(wins, value, best)
                winner = builder.select(wins, numbers[row], winner)
            for vector, place in zip((best, winner, lost), places, strict=True):
                code.store(vector, place)

    return numba.void(least, winners, floor, rows, offsets, numba.int64), generate


@intrinsic
def _copy_vector(typing: Any, target: Any, to: Any, source: Any, of: Any) -> Any:
    """target[to:][:LANES] = source[of:][:LANES]"""
    if {(array.dtype, array.layout) for array in (target, source)} != {(numba.float32, "C")}:
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        code = _Code(builder)
        written, read = (
            code.at(context.make_array(kind)(context, builder, array).data, offset)
            for kind, array, offset in ((target, *arguments[:2]), (source, *arguments[2:]))
        )
        code.store(code.vector(read), written)

    return numba.void(target, numba.int64, source, numba.int64), generate


@intrinsic
def prefetch(typing: Any, array: Any, offset: Any) -> Any:
    """Start fetching array[offset] into the cache, without waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, flag(0), flag(3), flag(1)])  # to read, to keep, data

    return numba.void(array, numba.int64), generate


def _blocked(
    block: Callable[..., None], widths: Sequence[int], values: Sequence[Any], offsets: Sequence[Any]
) -> Any:
    """An intrinsic that emits `block` along the first offsets: wide blocks, then narrower ones."""
    kinds = [(array.dtype, array.layout) for array in (*values, *offsets)]
    if kinds != [(numba.float32, "C")] * len(values) + [(numba.int64, "C")] * len(offsets):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        arrays = [
            context.make_array(kind)(context, builder, argument)
            for kind, argument in zip(signature.args, arguments, strict=True)
        ]
        start, total = _INDEX(0), arrays[len(values)].nitems
        for width in widths:
            stop = builder.sub(total, builder.urem(builder.sub(total, start), _INDEX(width)))
            with cgutils.for_range_slice(builder, start, stop, _INDEX(width)) as (first, _):
                columns = [builder.add(first, _INDEX(column)) for column in range(width)]
                block(_Code(builder), columns, *arrays)
            start = stop

    return numba.void(*values, *offsets), generate


class _Code:
    """The few instructions that the loop nests are made of."""

    def __init__(self, builder: Any) -> None:
        self._builder = builder

    def at(self, pointer: Any, index: Any, stride: int = 1) -> Any:
        return self._builder.gep(pointer, [self._builder.mul(index, _INDEX(stride))])

    def offset(self, array: Any, index: Any) -> Any:
        return self._builder.load(self.at(array.data, index))

    def vector(self, pointer: Any) -> Any:
        return self._builder.load(self._builder.bitcast(pointer, VECTOR.as_pointer()), align=4)

    def store(self, vector: Any, pointer: Any) -> None:
        self._builder.store(vector, self._builder.bitcast(pointer, VECTOR.as_pointer()), align=4)

    def broadcast(self, pointer: Any) -> Any:
        return self.spread(self._builder.load(pointer))

    def spread(self, scalar: Any) -> Any:
        builder, lane = self._builder, ir.IntType(32)
        single = builder.insert_element(ir.VectorType(scalar.type, LANES)(None), scalar, lane(0))
        return builder.shuffle_vector(single, single, ir.VectorType(lane, LANES)(None))

    def accumulate(
        self, targets: list[Any], count: Any, factors: Callable[[Any], list[tuple[Any, Any]]]
    ) -> None:
        """Sum each target's products in a register over `count` rounds, then add it in memory."""
        builder = self._builder
        sums = [cgutils.alloca_once_value(builder, VECTOR(None)) for _ in targets]
        with cgutils.for_range(builder, count) as loop:
            for total, (a, b) in zip(sums, factors(loop.index), strict=True):
                product = builder.fmul(a, b, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        for total, target in zip(sums, targets, strict=True):
            self.store(builder.fadd(self.vector(target), builder.load(total)), target)


@inner
def pack(packed: Floats, row: int, line: Floats) -> None:
    """Lay `line` along packed[:, row, :]. Lanes past its end keep their value."""
    whole = len(line) // LANES
    for vector in range(whole):
        _copy_vector(packed, (vector * ROWS + row) * LANES, line, vector * LANES)
    for lane in range(len(line) - whole * LANES):
        packed[whole, row, lane] = line[whole * LANES + lane]


@inner
def unpack(line: Floats, packed: Floats, row: int) -> None:
    """Fill `line` from packed[:, row, :]."""
    whole = len(line) // LANES
    for vector in range(whole):
        _copy_vector(line, vector * LANES, packed, (vector * ROWS + row) * LANES)
    for lane in range(len(line) - whole * LANES):
        line[whole * LANES + lane] = packed[whole, row, lane]


@inner
def sum_lanes(sums: Floats, lanes: Floats) -> None:
    """(n, ROWS, LANES) → (n, ROWS)"""
    for index in range(len(lanes)):
        for row in range(ROWS):
            total = np.float32(0)
            for lane in range(LANES):
                total += lanes[index, row, lane]
            sums[index, row] = total
