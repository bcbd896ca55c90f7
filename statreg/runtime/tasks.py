"""A task, and how it fails."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Self, TypeAlias, TypeVar

import torch

from statreg.errors import InputError
from statreg.protocol import plugin_error
from statreg.recipe import unpack_scripts
from statreg.storage import public_text

Key = TypeVar("Key")
Result = TypeVar("Result")

Task: TypeAlias = tuple[Key, Callable[[], Result]]
"""A key, which stays here, and a call that can be pickled, as can its result.

Except on a cluster, a call may give a generator. Each thing that it yields is then an outcome.
"""


@dataclass(frozen=True)
class Failure:
    """Stands in for the result of a task that has none."""

    cause: str

    @classmethod
    def of(cls, error: Exception) -> Self:
        cause = " ".join(str(error).split())
        if not isinstance(error, InputError):
            cause = plugin_error(error) or f"{type(error).__name__}: {cause}"
        return cls(public_text(cause))  # It goes into tables and reports.


DIED = Failure("its worker died each time that it was tried, perhaps for lack of memory.")


def attempt(call: Callable[[], Result]) -> Result | Failure:
    try:
        return call()
    except Exception as error:  # A plugin can raise anything.
        return Failure.of(error)


def next_outcome(results: Iterator[Result]) -> list[Result | Failure]:
    """Empty after the last."""
    own = attempt(lambda: list[Result | Failure](islice(results, 1)))
    return [own] if isinstance(own, Failure) else own


def attempt_on_one_thread(call: Callable[[], Result]) -> Result | Failure:
    torch.set_num_threads(1)
    return attempt(call)


def after_scripts(packed: bytes, call: Callable[[], Result]) -> Result:
    unpack_scripts(packed)
    return call()
