"""Tables: in memory, and as CSV that a spreadsheet opens without running anything."""

import csv
import math
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from statreg.storage.writing import draft_of

_SHOWN_ROWS = 20


class Table(dict[str, NDArray[Any]]):
    """Columns of equal length, by name. `pandas.DataFrame(table)` takes it as it is.

    It is a dict of NumPy arrays, so `len` counts its columns. A missing number is NaN, and missing
    text is empty.

    Examples:
        >>> table = statreg.registered()
        >>> table["name"][table["kind"] == "solver"].tolist()
        ['adam', 'lbfgs', 'ps_projection', 'relative_lbfgs', 'whitened_lbfgs']
    """

    def rows(self) -> list[dict[str, Any]]:
        """Turn the columns into rows.

        Returns:
            For each row, {column name: its plain Python value}.
        """
        columns = (column.tolist() for column in self.values())
        return [dict(zip(self, row, strict=True)) for row in zip(*columns, strict=True)]

    def __repr__(self) -> str:
        cells, more = self._head()
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        return "\n".join(lines + more)

    def _repr_html_(self) -> str:
        cells, more = self._head()
        rows = [
            "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
            for row, tag in zip(cells, chain(["th"], repeat("td")), strict=False)
        ]
        table = "".join(f"<tr>{row}</tr>" for row in rows)
        return f"<table>{table}</table>" + "".join(f"<p>{line}</p>" for line in more)

    def _head(self) -> tuple[list[list[str]], list[str]]:
        """The names and the first rows as text, and a line on the rest, if there is any."""
        rows = Table({name: column[:_SHOWN_ROWS] for name, column in self.items()}).rows()
        count = max(map(len, self.values()), default=0)
        cells = [list(self), *([_shown(value) for value in row.values()] for row in rows)]
        return cells, [f"... {count:,} rows in all"] * (count > _SHOWN_ROWS)


def table_of(rows: Iterable[Mapping[str, object]], columns: Iterable[str] = ()) -> Table:
    """All rows have the same keys. `columns` are those of a table without any."""
    listed = list(rows)
    names = listed[0] if listed else columns
    return Table({name: np.array([row[name] for row in listed]) for name in names})


def _shown(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def save_table(
    path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]], version: int
) -> None:
    """What a row lacks, None and NaN stay empty."""
    save_cells(
        path, columns, ([cell_of(row.get(name)) for name in columns] for row in rows), version
    )


def save_conditions(
    path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]], version: int
) -> None:
    """As `save_table`, for PsychoPy, which would run text in square brackets as Python."""

    def quoted(value: object) -> object:
        return f"'{value}" if isinstance(value, str) and value.startswith("[") else value

    save_table(path, columns, ({k: quoted(v) for k, v in row.items()} for row in rows), version)


def save_cells(
    path: Path, columns: Iterable[str], rows: Iterable[Iterable[object]], version: int
) -> None:
    """UTF-8, with a last column `format_version`. The rows hold what `cell_of` gives."""
    with (
        draft_of(path) as draft,
        draft.open("w", -1, "utf-8", "backslashreplace", newline="") as text,
    ):
        writer = csv.writer(text)
        writer.writerow([*map(cell_of, columns), "format_version"])
        writer.writerows([*row, version] for row in rows)


def cell_of(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets an apostrophe."""
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.8g}"
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
