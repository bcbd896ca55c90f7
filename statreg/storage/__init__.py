"""What all of statreg's files share: whole writes, versioned headers, and clear refusals."""

from statreg.storage.folders import content_digests, file_digest, files_under, printable
from statreg.storage.kinds import Arrays, Kind, Newer
from statreg.storage.records import RECORD, check_recorded_output, record_of, save_record
from statreg.storage.tables import Table, save_table, table_of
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
    "Table",
    "atomically",
    "check_folder",
    "check_output",
    "check_recorded_output",
    "check_suffix",
    "content_digests",
    "discard",
    "expanded",
    "file_digest",
    "files_under",
    "printable",
    "record_of",
    "save_record",
    "save_table",
    "table_of",
]
