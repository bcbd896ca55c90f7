"""Tables as CSV that a spreadsheet opens without running anything."""

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from statreg.storage import atomically


def save_table(
    path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]], version: int
) -> None:
    """UTF-8, with a last column `format_version`. What a row lacks, None and NaN stay empty."""
    with atomically(path) as stream:
        text = io.TextIOWrapper(stream, encoding="utf-8", errors="backslashreplace", newline="")
        writer = csv.writer(text)
        writer.writerow([*map(_cell, columns), "format_version"])
        writer.writerows([*(_cell(row.get(name)) for name in columns), version] for row in rows)
        text.detach()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.8g}"
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
