"""A vector register of complex numbers, as a value that compiled code can add and multiply.

Arrays are C-ordered complex64 and read flat. Nothing checks bounds.
"""

import operator
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from statreg.kernels.simd import LANES, VECTOR

WIDTH = LANES // 2
"""Complex numbers in one vector."""


class _VectorType(numba.types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("ComplexVector")


_vector = _VectorType()
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, VECTOR))


@type_callable(operator.add)
@type_callable(operator.sub)
def _type_sum(context: Any) -> Any:
    return lambda a, b: _vector if a == b == _vector else None


@type_callable(operator.mul)
def _type_product(context: Any) -> Any:
    factors = _vector, numba.float32, numba.complex64
    return lambda a, b: _vector if a == _vector and b in factors else None


@lower_builtin(operator.add, _vector, _vector)
def _add(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.fadd(*arguments)


@lower_builtin(operator.sub, _vector, _vector)
def _subtract(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.fsub(*arguments)


@lower_builtin(operator.mul, _vector, numba.float32)
def _stretch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.fmul(arguments[0], _repeated(builder, arguments[1], arguments[1]))


@lower_builtin(operator.mul, _vector, numba.complex64)
def _multiply(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """(x, y) · (a + ib) = (x, y) · (a, a) + (y, x) · (−b, b)"""
    values, factor = arguments[0], context.make_complex(builder, numba.complex64, arguments[1])
    swapped = _shuffle(builder, values, values, [lane ^ 1 for lane in range(LANES)])
    straight = builder.fmul(values, _repeated(builder, factor.real, factor.real))
    crossed = builder.fmul(swapped, _repeated(builder, builder.fneg(factor.imag), factor.imag))
    return builder.fadd(straight, crossed)


@lower_builtin(operator.mul, _vector, _vector)
def _multiply_each(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The same, with each number's own factor."""
    values, factors = arguments
    swapped = _shuffle(builder, values, values, [lane ^ 1 for lane in range(LANES)])
    real = _shuffle(builder, factors, factors, [lane & ~1 for lane in range(LANES)])
    imag = _shuffle(builder, factors, factors, [lane | 1 for lane in range(LANES)])
    crossed = builder.fmul(builder.fmul(swapped, VECTOR([-1.0, 1.0] * WIDTH)), imag)
    return builder.fadd(builder.fmul(values, real), crossed)


@intrinsic
def conjugate(typing: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(arguments[0], VECTOR([1.0, -1.0] * WIDTH))

    return _vector(_vector), generate


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """array[start:][:WIDTH]"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=4)

    return _vector(array, numba.int64), generate


@intrinsic
def store(typing: Any, array: Any, start: Any, values: Any) -> Any:
    """array[start:][:WIDTH] = values"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=4)

    return numba.void(array, numba.int64, _vector), generate


@intrinsic
def load_columns(typing: Any, array: Any, start: Any, stride: Any) -> Any:
    """The columns of the WIDTH × WIDTH square at `start`, whose rows are `stride` apart."""
    columns = numba.types.UniTuple(_vector, WIDTH)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, first, step = arguments
        starts = [builder.add(first, builder.mul(step, step.type(row))) for row in range(WIDTH)]
        rows = [builder.load(_address(context, builder, array, data, at), align=4) for at in starts]
        # Zipping each row with the one half the square further down, log2(WIDTH) times, transposes.
        zipped = [
            2 * n + side + part for n in range(WIDTH) for side in (0, LANES) for part in (0, 1)
        ]
        for _ in range(WIDTH.bit_length() - 1):
            pairs = zip(rows, rows[WIDTH // 2 :], strict=False)
            halves = zipped[:LANES], zipped[LANES:]
            rows = [_shuffle(builder, a, b, half) for a, b in pairs for half in halves]
        return context.make_tuple(builder, columns, rows)

    return columns(array, numba.int64, numba.int64), generate


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    if (kind.dtype, kind.layout) != (numba.complex64, "C"):
        raise TypeError(f"expected a C-ordered complex64 array, not {kind}")
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), VECTOR.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(ir.IntType(32), LANES)(lanes))


def _repeated(builder: Any, even: Any, odd: Any) -> Any:
    pair = VECTOR(None)
    for lane, value in enumerate((even, odd)):
        pair = builder.insert_element(pair, value, ir.IntType(32)(lane))
    return _shuffle(builder, pair, pair, [0, 1] * WIDTH)
