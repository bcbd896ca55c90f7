"""A table is a function that yields a header and rows of text. Its docstring is its title."""

from collections.abc import Iterator

Rows = Iterator[tuple[str, ...]]


def verdict(*held: bool) -> str:
    return "met" if all(held) else "MISSED"
