"""Four spans of eight neighbouring floats, as one value that compiled code can add and multiply.

Such a *block* is the unit of the windowed products: four sums are in flight at once, and a window
a few pixels wide wastes little. Arrays are C-ordered float32 and read flat. Nothing checks bounds.
"""

import operator
from collections.abc import Iterator
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

SPAN = 8
"""Floats in a span."""
SPANS = 4
"""Spans in a block."""

_VECTOR = ir.VectorType(ir.FloatType(), SPAN)
_BLOCK = ir.ArrayType(_VECTOR, SPANS)


class _BlockType(numba.types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("SpanBlock")


_block, _starts = _BlockType(), numba.types.UniTuple(numba.int64, SPANS)
register_model(_BlockType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BLOCK))


@type_callable(operator.add)
@type_callable(operator.mul)
def _type_arithmetic(context: Any) -> Any:
    return lambda a, b: _block if a == b == _block else None


def _spanwise(instruction: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(*(_spans(builder, block) for block in arguments), strict=True)
        apply = getattr(builder, instruction)
        return _joined(builder, [apply(a, b, flags=["contract"]) for a, b in pairs])

    return generate


lower_builtin(operator.add, _block, _block)(_spanwise("fadd"))
lower_builtin(operator.mul, _block, _block)(_spanwise("fmul"))


@intrinsic
def repeated(typing: Any, value: Any) -> Any:
    """A block of one number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), arguments[0], ir.IntType(32)(0))
        span = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), SPAN)(None))
        return _joined(builder, [span] * SPANS)

    return _block(numba.float32), generate


@intrinsic
def gather(typing: Any, array: Any, offset: Any, starts: Any) -> Any:
    """array[offset + start :][:SPAN] for each of the starts"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = _addresses(context, builder, array, *arguments)
        return _joined(builder, [builder.load(place, align=4) for place in places])

    return _block(array, numba.int64, _starts), generate


@intrinsic
def scatter_add(typing: Any, array: Any, offset: Any, starts: Any, block: Any) -> Any:
    """The adjoint of `gather`. The spans may overlap."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        places = _addresses(context, builder, array, *arguments[:3])
        for place, span in zip(places, _spans(builder, arguments[3]), strict=True):
            builder.store(builder.fadd(builder.load(place, align=4), span), place, align=4)

    return numba.void(array, numba.int64, _starts, _block), generate


@intrinsic
def add_products(typing: Any, sums: Any, row: Any, first: Any, second: Any) -> Any:
    """sums[row, :] += the products of two blocks, summed over their spans"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = builder.mul(arguments[1], arguments[1].type(SPAN))
        place = _address(context, builder, sums, arguments[0], start)
        total = builder.load(place, align=4)
        for a, b in zip(*(_spans(builder, block) for block in arguments[2:]), strict=True):
            total = builder.fadd(total, builder.fmul(a, b, flags=["contract"]), flags=["contract"])
        builder.store(total, place, align=4)

    return numba.void(sums, numba.int64, _block, _block), generate


def _spans(builder: Any, block: Any) -> list[Any]:
    return [builder.extract_value(block, index) for index in range(SPANS)]


def _joined(builder: Any, spans: list[Any]) -> Any:
    block = _BLOCK(None)
    for index, span in enumerate(spans):
        block = builder.insert_value(block, span, index)
    return block


def _addresses(
    context: Any, builder: Any, kind: Any, array: Any, offset: Any, starts: Any
) -> Iterator[Any]:
    for start in _spans(builder, starts):
        yield _address(context, builder, kind, array, start, offset)


def _address(context: Any, builder: Any, kind: Any, array: Any, *offsets: Any) -> Any:
    if (kind.dtype, kind.layout) != (numba.float32, "C"):
        raise TypeError(f"expected a C-ordered float32 array, not {kind}")
    pointer = context.make_array(kind)(context, builder, array).data
    for offset in offsets:
        pointer = builder.gep(pointer, [offset])
    return builder.bitcast(pointer, _VECTOR.as_pointer())
