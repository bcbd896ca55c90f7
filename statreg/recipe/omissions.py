"""What a recipe asks for and a run leaves out, and how that is said."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from itertools import groupby

from statreg.storage import listing

Warn = Callable[[str], None]


@dataclass(frozen=True)
class Omission:
    what: str
    """Empty for a whole stage."""
    reason: str
    """Worded to follow "because". It may go on with the repair."""
    place: int | str | None = None
    """The number of a stage as the recipe lists it, "start" or "finish"."""


def omission_lines(omissions: Iterable[Omission]) -> list[str]:
    """One for each reason."""
    grouped: dict[str, dict[str, list[int | str]]] = {}
    for omission in dict.fromkeys(omissions):
        places = grouped.setdefault(omission.reason, {}).setdefault(omission.what, [])
        places += [] if omission.place is None else [omission.place]
    return [
        f"left out {listing(map(_named, things, things.values()), len(things))} because "
        f"{reason.rstrip('.')}."
        for reason, things in grouped.items()
    ]


def once(log: logging.Logger) -> Warn:
    """Logs each warning only the first time."""
    return cache(lambda line: log.warning("%s", line))


def _named(what: str, places: list[int | str]) -> str:
    numbers = sorted(place for place in places if isinstance(place, int))
    spans: list[str] = []
    for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        own = [str(number) for _, number in run]
        spans += own if len(own) < 3 else [f"{own[0]} to {own[-1]}"]
    stages = [f"stage{'s' * (len(numbers) > 1)} {listing(spans, len(spans))}"] if numbers else []
    ends = [f"the {place}" for place in places if isinstance(place, str)]
    where = ", ".join(stages + ends)
    return f"{what} ({where})" if what and where else what or where
