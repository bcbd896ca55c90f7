"""The errors that statreg raises."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from numbers import Integral
from typing import Any


class InputError(ValueError):
    """A file, name, parameter or image is wrong. The message gives the cause and the repair.

    Args:
        args: The message.
        options: The command line's options that would make the repair, without their dashes. The
            message itself names none, since a Python caller has none. A command adds those that
            it has.
    """

    def __init__(self, *args: object, options: Iterable[str] = ()) -> None:
        super().__init__(*args)
        self.options = tuple(options)


class Inapplicable(InputError):
    """Raised by an `Operator` that cannot be used in this run.

    The run goes on without it, warns, and notes that in its record. Word the message to follow
    "left out because".
    """


class SynthesisFailed(InputError):
    """A synthesis became NaN or infinite, or its steps left it no better than its noise.

    Args:
        message: The cause.
        result: The `Synthesis` as it ended, kept as the attribute `result` for a look at its
            history.
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result
        self.finished: list[Any] = []
        """The results of the other seeds of the same call, or of the frames before this one."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C. `result` is what the function would have returned, as far as it got."""

    def __init__(self, result: Any) -> None:
        super().__init__()
        self.result = result


def broken_rule(message: str) -> str:
    """pydantic's "Input should be a valid integer" as "should be a valid integer"."""
    start = max(message.find("should"), 0)
    return message[start:].partition(" after validation")[0].removeprefix("Value error, ")


def unknown_name(
    kind: str, name: str, known: Iterable[str], hint: str = "", options: Iterable[str] = ()
) -> InputError:
    """The error for a `name` that is not `known`: with the nearest name, or else a list.

    `hint` and `options` go with the list.
    """
    choices = sorted(known)
    by_folded = {choice.casefold(): choice for choice in choices}
    if close := get_close_matches(name.casefold(), by_folded, n=1):
        return InputError(f"unknown {kind} {name!r}. Did you mean {by_folded[close[0]]!r}?")
    if choices:
        repair = f"{hint} Choose from: {', '.join(choices)}.".lstrip()
    else:
        repair = f"Remove it: there are none. {hint}".rstrip()
    return InputError(f"unknown {kind} {name!r}. {repair}", options=options)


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
        error.args = (f"{place}: {error}",)
        raise
