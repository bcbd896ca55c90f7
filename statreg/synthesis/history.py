"""The loss at every step of a synthesis, as CSV. See docs/files.md."""

from pathlib import Path

from statreg.storage.tables import save_table
from statreg.synthesis.result import Synthesis

FORMAT_VERSION = 1
HISTORY_SUFFIXES = (".csv",)


def save_history(synthesis: Synthesis, path: Path) -> None:
    """A row for each step, with the loss and each term's part of it."""
    columns = {"loss": synthesis.history, **synthesis.term_history}
    rows = (
        {"step": step, **{name: losses[step] for name, losses in columns.items()}}
        for step in range(len(synthesis.history))
    )
    save_table(path, ["step", *columns], rows, FORMAT_VERSION)
