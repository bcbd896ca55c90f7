"""Reading CSV files that a program or a person has saved."""

import csv
import io
import math
import re
from pathlib import Path

from statreg.errors import InputError

Cells = list[tuple[int, list[str]]]
"""The rows that hold anything, each with the number of its line."""

_MOST_BYTES = 1 << 28
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)


def read_cells(path: Path) -> Cells:
    """Separated by commas, semicolons or tabs. Cells lose the apostrophe of `cell_of`."""
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(f"it is over the limit of {_MOST_BYTES >> 20} MB. Split it.")
        text = path.read_text("utf-8-sig")
        # Where commas are in every number, one of the others is in every line too.
        rows = max((_rows(text, separator) for separator in "\t;,"), key=_divided)
    except OSError as error:
        raise InputError(f"{error.strerror}. Give a readable file.") from None
    except UnicodeDecodeError:
        raise InputError('it is not UTF-8 text. Save it as "CSV UTF-8".') from None
    except csv.Error as error:
        raise InputError(f"it is no CSV file ({error}). Check its quotes.") from None
    return [(line, [re.sub(r"^'(?=\s*[-=+@[])", "", c.strip()) for c in row]) for line, row in rows]


def number_in(cell: str) -> float:
    """With a decimal point or comma. NaN if it holds none."""
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan


def _rows(text: str, separator: str) -> Cells:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    return [(reader.line_num, row) for row in reader if any(map(str.strip, row))]


def _divided(rows: Cells) -> float:
    return sum(len(row) > 1 for _, row in rows) / max(len(rows), 1)
