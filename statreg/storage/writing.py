"""Writing a file whole or not at all."""

import io
import os
import secrets
import signal
import threading
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from statreg.errors import InputError
from statreg.storage.paths import suffix_of

_together: ContextVar[dict[Path, Path] | None] = ContextVar("together", default=None)


def check_suffix(path: Path, suffixes: Collection[str]) -> str:
    """The extension in lower case, which must be one of `suffixes`."""
    if (suffix := suffix_of(path)) not in suffixes:
        raise InputError(
            f"{path}: cannot write this kind of file. End it in {', '.join(suffixes)}."
        )
    return suffix


def check_output(path: Path, suffixes: Collection[str], inputs: Iterable[Path] = ()) -> None:
    """Find out, before the work starts, whether `path` can take its result."""
    check_suffix(path, suffixes)
    with reported(path):
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file.")
        # Not `path`: with a/../b it names b only once the folder a has been made.
        if (real := real_path(path)).exists():
            if any(source.exists() and real.samefile(source) for source in inputs):
                raise InputError(f"{path}: this is also the input. Choose another name.")
            if not (real.is_file() and os.access(real, os.W_OK)):
                raise InputError(f"{path}: this file may not be replaced. Choose another name.")
        folder = next(parent for parent in real.parents if parent.exists())
        _try_writing(folder)


def check_folder(path: Path) -> None:
    """Make a folder for results, and find out whether it can be written to."""
    with reported(path):
        path.mkdir(parents=True, exist_ok=True)
        _try_writing(path)


@contextmanager
def atomically(path: Path) -> Iterator[BinaryIO]:
    """A stream whose content replaces `path` only once all of it is on disk."""
    with (
        draft_of(path) as draft,
        io.BufferedWriter(_WithoutDescriptor(os.fspath(draft), "w")) as stream,
    ):
        yield stream


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """An empty file, which replaces `path` once it is written.

    A link is written through, and a file that is replaced keeps its permissions.
    """
    with reported(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        real = real_path(path)
        draft = real.with_name(_drafts(real).replace("*", secrets.token_hex(8)))
        try:
            draft.touch(exist_ok=False)
            mode = (real if real.exists() else draft).stat().st_mode
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written)
            with suppress(OSError):
                draft.chmod(mode)
            if (waiting := _together.get()) is None:
                draft.replace(real)
            else:
                if earlier := waiting.get(path):
                    earlier.unlink()
                waiting[path] = draft
        except BaseException:
            draft.unlink(missing_ok=True)
            raise


@contextmanager
def together() -> Iterator[None]:
    """No file that is written inside replaces its old one until all of them are on disk."""
    if _together.get() is not None:
        yield
        return
    token = _together.set(waiting := dict[Path, Path]())
    try:
        yield
        with _uninterrupted():
            for path, draft in waiting.items():
                with reported(path):
                    draft.replace(real_path(path))
    finally:
        _together.reset(token)
        for draft in waiting.values():
            draft.unlink(missing_ok=True)


def drafted() -> dict[Path, Path]:
    """Within `together`: {each file written so far: where its content waits}"""
    return dict(_together.get() or {})


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C and SIGTERM wait, or a result could be left beside the record of the one before."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    before = {
        kind: signal.signal(kind, lambda number, _: caught.append(number))
        for kind in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler)
        if caught:
            signal.raise_signal(caught[0])


class _WithoutDescriptor(io.FileIO):
    """Given one, Pillow and NumPy write past Python, and Pillow overlooks a full disk."""

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


def _try_writing(folder: Path) -> None:
    """Not by `tempfile`, which on Windows goes on trying names in a folder that is protected."""
    trial = folder / f".statreg-{secrets.token_hex(8)}.tmp"
    trial.open("xb").close()
    trial.unlink()


def discard(path: Path) -> None:
    """Remove a file, if it is there, and any draft of it that a killed process left."""
    real = real_path(path)
    for file in (path, *real.parent.glob(_drafts(real))):
        with suppress(OSError):
            file.unlink()


def real_path(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _drafts(path: Path) -> str:
    """A glob."""
    return f".statreg-{zlib.crc32(os.fsencode(path.name)):08x}-*.tmp"


@contextmanager
def reported(path: Path) -> Iterator[None]:
    """A failure to write inside becomes one line that names the path."""
    try:
        yield
    except OSError as error:
        blocked = isinstance(error, FileExistsError | NotADirectoryError)
        cause = "part of the path is a file" if blocked else error.strerror or error
        raise InputError(f"{path}: cannot write here ({cause}). Choose another place.") from None
