"""Writing a file whole or not at all."""

import os
import secrets
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from statreg.errors import InputError


def check_suffix(path: Path, suffixes: Collection[str]) -> str:
    """The extension in lower case, which must be one of `suffixes`."""
    if path.suffix.lower() not in suffixes:
        raise InputError(
            f"{path}: cannot write this kind of file. End it in {', '.join(suffixes)}."
        )
    return path.suffix.lower()


def check_output(path: Path, suffixes: Collection[str], inputs: Iterable[Path] = ()) -> None:
    """Find out, before the work starts, whether `path` can take its result."""
    check_suffix(path, suffixes)
    with _draft(path) as draft:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file.")
        if path.exists() and any(path.samefile(source) for source in inputs):
            raise InputError(f"{path}: this is also the input. Choose another name.")
        draft.touch()


@contextmanager
def atomically(path: Path) -> Iterator[BinaryIO]:
    """A stream whose content replaces `path` only once all of it is on disk."""
    with _draft(path) as draft:
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)


@contextmanager
def _draft(path: Path) -> Iterator[Path]:
    """A free name beside `path`, in a folder that exists. Nothing is left under it afterwards."""
    draft = path.with_name(f".statreg-{secrets.token_hex(8)}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
    except OSError as error:
        cause = (
            "part of the path is a file" if isinstance(error, FileExistsError) else error.strerror
        )
        raise InputError(f"{path}: cannot write here ({cause}). Choose another place.") from None
    finally:
        with suppress(OSError):
            draft.unlink()
