"""Writing a file whole or not at all."""

import os
import secrets
import shutil
import tempfile
import zlib
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from statreg.errors import InputError


def expanded(path: str | os.PathLike[str]) -> Path:
    """With a leading ~ as a home folder. If it is nobody's, it stays as it is."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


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
    with _reported(path):
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file.")
        # Not `path`: with a/../b it names b only once the folder a has been made.
        if (real := _real(path)).exists():
            if any(source.exists() and real.samefile(source) for source in inputs):
                raise InputError(f"{path}: this is also the input. Choose another name.")
            if not (real.is_file() and os.access(real, os.W_OK)):
                raise InputError(f"{path}: this file may not be replaced. Choose another name.")
        folder = next(parent for parent in real.parents if parent.exists())
        tempfile.TemporaryFile(dir=folder).close()


def check_folder(path: Path, names: Sequence[str] = ()) -> None:
    """Make a folder for results, and find out whether it can be written to.

    `names` are what a command writes there. The others may exist only beside the first, which shows
    that they are its own.
    """
    if (taken := [name for name in names if (path / name).exists()]) and taken[0] != names[0]:
        raise InputError(
            f"{path}: this folder holds a {taken[0]} that this command did not write, and would "
            "replace. Choose another folder."
        )
    with _reported(path):
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()


@contextmanager
def atomically(path: Path) -> Iterator[BinaryIO]:
    """A stream whose content replaces `path` only once all of it is on disk.

    A link is written through, and a file that is replaced keeps its permissions.
    """
    with _reported(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        real = _real(path)
        draft = real.with_name(_drafts(real).replace("*", secrets.token_hex(8)))
        try:
            with draft.open("xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            with suppress(OSError):
                shutil.copymode(real, draft)
            draft.replace(real)
        finally:
            draft.unlink(missing_ok=True)


def discard(path: Path) -> None:
    """Remove a file, if it is there, and any draft of it that a killed process left."""
    real = _real(path)
    for file in (path, *real.parent.glob(_drafts(real))):
        with suppress(OSError):
            file.unlink()


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _drafts(path: Path) -> str:
    """A glob."""
    return f".statreg-{zlib.crc32(os.fsencode(path.name)):08x}-*.tmp"


@contextmanager
def _reported(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        blocked = isinstance(error, FileExistsError | NotADirectoryError)
        cause = "part of the path is a file" if blocked else error.strerror
        raise InputError(f"{path}: cannot write here ({cause}). Choose another place.") from None
