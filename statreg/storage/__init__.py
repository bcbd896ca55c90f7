"""What all of statreg's files share: whole writes, versioned headers, and clear refusals."""

from statreg.storage.kinds import Arrays, Kind, Newer
from statreg.storage.records import RECORD, check_recorded_output, record_of, save_record
from statreg.storage.writing import (
    atomically,
    check_folder,
    check_output,
    check_suffix,
    discard,
    expanded,
)

__all__ = [
    "RECORD",
    "Arrays",
    "Kind",
    "Newer",
    "atomically",
    "check_folder",
    "check_output",
    "check_recorded_output",
    "check_suffix",
    "discard",
    "expanded",
    "record_of",
    "save_record",
]
