"""A term's `select`: the entries that it keeps of each family."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from statreg.arrays import Indices
from statreg.errors import InputError, unknown_name
from statreg.protocol import Labels

Selection = Mapping[str, Sequence[Any]]


def select_entries(selection: Selection, families: Sequence[Labels]) -> list[Indices]:
    """For each family, the entries whose attributes all have one of the listed values.

    Every entry also has the attribute `index`, its place in the family. A family that lacks an
    attribute keeps nothing. A value that no family has is taken for a slip. A value
    `{from: A, to: B}` stands for those in that range, with both ends; either may be left out.
    """
    tables = [{**labels.columns, "index": np.arange(len(labels))} for labels in families]
    masks = [np.ones(len(labels), bool) for labels in families]
    for attribute, written in selection.items():
        wanted = _values(attribute, written, tables)
        for mask, table in zip(masks, tables, strict=True):
            mask &= np.isin(table[attribute], wanted) if attribute in table else False
    if not any(mask.any() for mask in masks):
        raise InputError("no entry meets every condition of 'select'. Drop one of them.")
    return [np.flatnonzero(mask) for mask in masks]


def _values(
    attribute: str, written: Sequence[Any], tables: Sequence[Mapping[str, NDArray[Any]]]
) -> list[Any]:
    columns = [table[attribute] for table in tables if attribute in table]
    if not columns:
        raise unknown_name("attribute", attribute, {name for table in tables for name in table})
    present = {value for column in columns for value in np.unique(column).tolist()}
    wanted = [value for one in written for value in _within(one, present) or [one]]
    for value in wanted:
        if not isinstance(value, int | float | str | np.generic) or value not in present:
            choices = [str(choice) for choice in sorted(present, key=lambda v: (type(v) is str, v))]
            if len(choices) > 12:
                choices[3:-1] = ["..."]
            raise InputError(
                f"no entry has {attribute} {value!r:.40}. Choose from: {', '.join(choices)}."
            )
    return wanted


def _within(span: Any, present: set[Any]) -> list[Any]:
    """The numbers in a range. Nothing, if it is no range."""
    if not (isinstance(span, Mapping) and span and span.keys() <= {"from", "to"}):
        return []
    low, high = span.get("from", -np.inf), span.get("to", np.inf)
    if not all(isinstance(end, int | float) for end in (low, high)):
        return []
    return [value for value in present if not isinstance(value, str) and low <= value <= high]
