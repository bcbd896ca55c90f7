"""What all of statreg's files share: whole writes, versioned headers, and clear refusals."""

from statreg.storage.folders import content_digests, file_digest, files_under
from statreg.storage.kinds import Arrays, Kind, Newer
from statreg.storage.outputs import ResultFolder, Writer
from statreg.storage.paths import expanded, printable, public_name, suffix_of, tagged
from statreg.storage.records import RECORD, record_of, save_record
from statreg.storage.tables import Table, save_table, table_of
from statreg.storage.writing import (
    atomically,
    check_folder,
    check_output,
    check_suffix,
    discard,
    together,
)

__all__ = [
    "RECORD",
    "Arrays",
    "Kind",
    "Newer",
    "ResultFolder",
    "Table",
    "Writer",
    "atomically",
    "check_folder",
    "check_output",
    "check_suffix",
    "content_digests",
    "discard",
    "expanded",
    "file_digest",
    "files_under",
    "printable",
    "public_name",
    "record_of",
    "save_record",
    "save_table",
    "suffix_of",
    "table_of",
    "tagged",
    "together",
]
