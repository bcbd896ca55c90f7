"""Names for the entries of a statistic."""

from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

Attribute = bool | int | float | str


class Label(Mapping[str, Attribute]):
    """The attributes of one entry. It prints as `level=0 orientation=2`."""

    def __init__(self, attributes: Mapping[str, Attribute]) -> None:
        self._attributes = dict(attributes)

    def __getitem__(self, name: str) -> Attribute:
        return self._attributes[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._attributes)

    def __len__(self) -> int:
        return len(self._attributes)

    def __hash__(self) -> int:
        return hash(frozenset(self.items()))

    def __repr__(self) -> str:
        return " ".join(f"{name}={value}" for name, value in self.items())


class Labels(Sequence[Label]):
    """One label per entry, held as one column per attribute.

    A number as an index gives one label, which is a mapping. A slice, a mask or an index array
    gives the `Labels` of those entries.

    Args:
        columns: For each attribute its value for every entry. A single value is repeated.

    Raises:
        ValueError: There is no attribute, or the lengths differ.

    Examples:
        >>> labels = statreg.Labels(colour=[0, 1, 2], moment="mean")
        >>> len(labels), labels[1]
        (3, colour=1 moment=mean)
    """

    def __init__(self, **columns: ArrayLike) -> None:
        arrays = np.broadcast_arrays(*(np.atleast_1d(column) for column in columns.values()))
        if not arrays or arrays[0].ndim != 1:
            raise ValueError("Labels takes at least one attribute, each with one value per entry")
        self._columns = {name: array.copy() for name, array in zip(columns, arrays, strict=True)}
        for column in self._columns.values():
            column.setflags(write=False)

    @property
    def columns(self) -> Mapping[str, NDArray[Any]]:
        """{attribute: its value for every entry}"""
        return MappingProxyType(self._columns)

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    @overload
    def __getitem__(self, index: int) -> Label: ...
    @overload
    def __getitem__(self, index: slice | NDArray[Any]) -> "Labels": ...
    def __getitem__(self, index: int | slice | NDArray[Any]) -> "Label | Labels":
        if isinstance(index, int | np.integer):
            return Label({name: column.item(index) for name, column in self._columns.items()})
        return Labels(**{name: column[index] for name, column in self._columns.items()})

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Labels)
            and self._columns.keys() == other._columns.keys()
            and all(np.array_equal(own, other._columns[n]) for n, own in self._columns.items())
        )

    def __repr__(self) -> str:
        return f"<{len(self)} labels: {', '.join(self._columns)}>"
