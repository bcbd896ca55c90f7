"""The JSON file beside a result that says how it was made. See docs/files.md."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from statreg.storage.kinds import Kind
from statreg.storage.writing import atomically, check_output


class _Record(BaseModel):
    recipe: dict[str, Any]


RECORD_SUFFIX = ".statreg.json"
RECORD = Kind("record", 1, _Record, "Give the .json file that statreg wrote beside a result.")


def record_of(result: Path) -> Path:
    return result.with_name(result.name + RECORD_SUFFIX)


def check_recorded_output(path: Path, suffixes: Iterable[str], inputs: Iterable[Path]) -> None:
    """`check_output` of a result and of its record."""
    inputs = list(inputs)
    check_output(path, list(suffixes), inputs)
    check_output(record_of(path), [".json"], inputs)


def save_record(result: Path, content: Mapping[str, Any]) -> None:
    """With a line for each key, however long a recipe's selection is."""
    whole = RECORD.stamp | dict(content)
    lines = [json.dumps({key: value}, ensure_ascii=False)[1:-1] for key, value in whole.items()]
    text = "{\n  " + ",\n  ".join(lines) + "\n}\n"
    with atomically(record_of(result)) as stream:
        stream.write(text.encode(errors="backslashreplace"))  # for a name that is not UTF-8
