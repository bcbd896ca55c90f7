"""The error that statreg raises when its input is wrong."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from numbers import Integral


class InputError(ValueError):
    """A file, name, parameter or image is wrong. The message gives the cause and the repair."""


def broken_rule(message: str) -> str:
    """pydantic's "Input should be a valid integer" as "should be a valid integer"."""
    start = max(message.find("should"), 0)
    return message[start:].partition(" after validation")[0].removeprefix("Value error, ")


def unknown_name(kind: str, name: str, known: Iterable[str], hint: str = "") -> InputError:
    """The error for a `name` that is not `known`: with the nearest name, or `hint` and a list."""
    choices = sorted(known)
    by_folded = {choice.casefold(): choice for choice in choices}
    if close := get_close_matches(name.casefold(), by_folded, n=1):
        repair = f"Did you mean {by_folded[close[0]]!r}?"
    elif choices:
        repair = f"{hint} Choose from: {', '.join(choices)}.".lstrip()
    else:
        repair = f"Remove it: there are none. {hint}".rstrip()
    return InputError(f"unknown {kind} {name!r}. {repair}")


def whole_number(name: str, value: object, least: int) -> int:
    if not isinstance(value, Integral) or not least <= int(value) < 2**63:
        raise InputError(f"{name} must be a whole number from {least} up, not {value!r}.")
    return int(value)


@contextmanager
def located(place: str) -> Iterator[None]:
    """Put `place` before the message of an `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
