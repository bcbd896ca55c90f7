"""The JSON file beside a result that says how it was made. See docs/files.md."""

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from statreg.errors import InputError
from statreg.storage import upgrades
from statreg.storage.folders import file_digest
from statreg.storage.kinds import Kind
from statreg.storage.writing import atomically, discard, drafted


class _Record(BaseModel):
    recipe: dict[str, Any]
    files: dict[str, str]
    """{the name of each file of the result: its SHA-256}"""


RECORD_SUFFIX = ".statreg.json"
RECORD = Kind(
    "record",
    2,
    _Record,
    "Give the .json file that statreg wrote beside a result.",
    [upgrades.record_2],
)


def record_of(result: Path) -> Path:
    return result.with_name(result.name + RECORD_SUFFIX)


def save_record(files: Iterable[Path], content: Mapping[str, Any]) -> None:
    """Beside the first of the files, which have just been written.

    It has a line for each key, however long a recipe's selection is.
    """
    files, drafts = list(files), drafted()
    digests = {file.name: file_digest(drafts.get(file, file)) for file in files}
    whole = RECORD.stored({**content, "files": digests}, path := record_of(files[0]))
    lines = [json.dumps({key: value}, ensure_ascii=False)[1:-1] for key, value in whole.items()]
    text = "{\n  " + ",\n  ".join(lines) + "\n}\n"
    with atomically(path) as stream:
        stream.write(text.encode(errors="backslashreplace"))  # for a name that is not UTF-8


def is_record(path: Path) -> bool:
    with suppress(InputError):
        return RECORD.load_json(path) is not None
    return False


def is_recorded(file: Path, record: Path) -> bool:
    """Whether the file is as that record has it."""
    with suppress(InputError):
        return RECORD.load_json(record).files.get(file.name) == file_digest(file)
    return False


def discard_recorded(result: Path, but_for: Iterable[Path]) -> None:
    """Remove a result with its record, unless one of its files has been changed or is needed."""
    with suppress(InputError):
        record, needed = record_of(result), {path.resolve() for path in but_for}
        files = [result.with_name(name) for name in RECORD.load_json(record).files]
        if all(is_recorded(file, record) and file.resolve() not in needed for file in files):
            for file in (*files, record):
                discard(file)
