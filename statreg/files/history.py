"""The course of a synthesis, as CSV. See docs/files.md."""

import csv
import io
from pathlib import Path

from statreg.storage import atomically
from statreg.synthesis import Synthesis

FORMAT_VERSION = 1
HISTORY_SUFFIXES = (".csv",)


def save_history(synthesis: Synthesis, path: Path) -> None:
    """A row for each step, with the loss and each term's part of it."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["step", "loss", *synthesis.term_history, "format_version"])
    rows = zip(synthesis.history, *synthesis.term_history.values(), strict=True)
    for step, losses in enumerate(rows):
        writer.writerow([step, *(f"{loss:.6g}" for loss in losses), FORMAT_VERSION])
    with atomically(path) as stream:
        stream.write(text.getvalue().encode())
