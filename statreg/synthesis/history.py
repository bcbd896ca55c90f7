"""The loss at every step of a synthesis, as CSV. See docs/files.md."""

from pathlib import Path

from statreg.storage import Writer, is_unrecorded_history, save_record, save_table, together
from statreg.synthesis.result import Synthesis

FORMAT_VERSION = 1
_SUFFIXES = (".csv",)


def claim_history(writer: Writer, path: Path) -> None:
    if is_unrecorded_history(path):
        writer.claim(path, _SUFFIXES, is_unrecorded_history)
    else:
        writer.claim_recorded([path], _SUFFIXES)


def save_history(synthesis: Synthesis, path: Path) -> None:
    """A row for each step, with the loss and each term's part of it."""
    columns = {"loss": synthesis.history, **synthesis.term_history}
    rows = (
        {"step": step, **{name: losses[step] for name, losses in columns.items()}}
        for step in range(len(synthesis.history))
    )
    with together():
        save_table(path, ["step", *columns], rows, FORMAT_VERSION)
        save_record([path], synthesis.provenance)
