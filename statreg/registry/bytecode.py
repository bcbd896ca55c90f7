"""What a class or a function in memory refers to, for those that have no file to be read."""

import dis
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from types import CodeType, FunctionType

_REBINDING = "STORE_GLOBAL", "STORE_ATTR", "STORE_DEREF"
_MUTATING = {"append", "extend", "insert", "add", "update", "setdefault", "pop", "clear"}


def members(value: type | FunctionType) -> Iterator[tuple[str, object]]:
    """By name: what a class holds, or a function's code and the values that it uses."""
    if isinstance(value, type):
        yield "__bases__", value.__bases__
        for name, member in sorted(vars(value).items()):
            if isinstance(member, FunctionType) or not name.startswith(("__", "_abc")):
                yield name, member
        return
    yield "__code__", (value.__code__, value.__defaults__, value.__kwdefaults__)
    for name, cell in zip(value.__code__.co_freevars, value.__closure__ or (), strict=True):
        with suppress(ValueError):  # It is still empty.
            yield name, cell.cell_contents
    for name in _global_names(value.__code__):
        if name in value.__globals__ and not name.startswith("__"):
            yield name, value.__globals__[name]


def imported_modules(code: CodeType) -> list[str]:
    return [step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"]


def written_names(code: CodeType) -> set[str]:
    """Of the variables and attributes that it assigns to, or whose lists and dicts it changes."""
    steps = [step for step in dis.get_instructions(code) if step.positions]
    names = {step.argval for step in steps if step.opname in _REBINDING}
    names |= {a.argval for a, b in pairwise(steps) if _names(b) and b.argval in _MUTATING}
    # In `counts[key] = 1`, the name and the assignment begin at the same place.
    targets = {_start(step) for step in steps if step.opname == "STORE_SUBSCR"}
    names |= {step.argval for step in steps if _names(step) and _start(step) in targets}
    return {name for name in names if isinstance(name, str)}


def _global_names(code: CodeType) -> Iterator[str]:
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield step.argval
        elif isinstance(step.argval, CodeType):
            yield from _global_names(step.argval)


def _names(step: dis.Instruction) -> bool:
    return step.opname in ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR", "LOAD_METHOD")


def _start(step: dis.Instruction) -> tuple[int | None, int | None]:
    assert step.positions
    return step.positions.lineno, step.positions.col_offset
