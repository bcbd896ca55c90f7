"""The rule for every command: it replaces only what statreg wrote, and nobody has changed since.

A command declares its files before the work. Each must be absent, empty, or as it was last written.
A file shows that by a checksum in it, by the record beside it, or by the list in its folder.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path, PurePosixPath

import filelock
from pydantic import BaseModel

from statreg.errors import InputError
from statreg.storage import upgrades
from statreg.storage.folders import file_digest
from statreg.storage.kinds import Kind, Newer
from statreg.storage.paths import tagged
from statreg.storage.records import is_record, is_recorded, record_of
from statreg.storage.writing import (
    check_folder,
    check_output,
    discard,
    drafted,
    real_path,
    reported,
    together,
)

IsOwn = Callable[[Path], bool]
"""Whether a file is as statreg wrote it."""

_LIST, _LOCK = ".statreg-files.json", ".statreg-lock"


@dataclass(frozen=True)
class Writer:
    """What one run of a command may write."""

    inputs: Sequence[Path] = ()
    """The files that it reads, which it never replaces."""
    overwrite: bool = False

    def claim(self, path: Path, suffixes: Collection[str], is_own: IsOwn) -> None:
        """Raise unless `path` can take a result, and nothing of the user's would be lost."""
        check_output(path, suffixes, self.inputs)
        if not (self.overwrite or _is_vacant(path) or is_own(real_path(path))):
            raise _refusal(path)

    def claim_recorded(self, paths: Sequence[Path], suffixes: Collection[str]) -> None:
        """For files that one record lists. It lies beside the first."""
        record = record_of(paths[0])
        for path in paths:
            self.claim(path, suffixes, lambda _, path=path: is_recorded(path, record))  # type: ignore[misc]
        self.claim(record, [record.suffix], is_record)

    def spare(self, path: Path, tag: str, claim: Callable[["Writer", Path], None]) -> Path:
        """A name like `path` for a result that is not what was asked for. It costs no file."""
        careful = Writer(self.inputs)
        names = (tagged(path, f".{tag}" + f"-{n}" * (n > 1)) for n in count(1))
        while True:
            try:
                claim(careful, name := next(names))
            except InputError:
                if not real_path(name).exists() and not record_of(name).exists():
                    raise
            else:
                return name


class _List(BaseModel):
    command: str
    files: dict[str, str]
    """{path from the folder: its SHA-256}"""


_KIND = Kind("folder", 1, _List, "Delete it, and overwrite the folder's results.")


@dataclass(frozen=True)
class ResultFolder:
    """A folder that one command writes its results into. It lists them with their digests."""

    path: Path
    command: str
    names: Sequence[str]
    """Of all that the command may write there, as globs."""
    writer: Writer
    dropped: Sequence[str] = ()
    """Names that it writes at other times. Its own files of those are stale."""
    _written: set[str] = field(default_factory=set)

    def check(self) -> None:
        """Raise unless those of the names that exist are this command's own.

        In a folder that is its own, a user's file that only matches a glob is in nobody's way.
        """
        own, named = self._own(), {*self.names, *self._listed()}
        for file in self._present():
            check_output(file, [file.suffix.lower()], self.writer.inputs)
            if not own or self._name(file) in named:
                self._check_free(file, own)

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Check it, make it, and keep other runs out of it meanwhile."""
        self.check()
        check_folder(self.path)
        lock = filelock.FileLock(self.path / _LOCK, timeout=0)
        try:
            with reported(self.path):
                _acquire(lock, self.path)
            self.check()
            yield
        finally:
            lock.release()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """The files that are written inside appear together."""
        earlier = self._own()
        with together():
            yield
            written = {
                self._name(path): file_digest(draft)
                for path, draft in drafted().items()
                if path.is_relative_to(self.path)
            }
            for name in written:
                self._check_free(self.path / name, earlier)
            self._list(earlier | written)
        self._written.update(written)

    def remove_stale(self) -> None:
        """Its own files of earlier runs that this one has not written, and folders left empty."""
        own = self._own()
        stale = (own.keys() & {*map(self._name, self._present()), *self.dropped}) - self._written
        for name in stale:
            discard(self.path / name)
            with suppress(OSError):
                for folder in PurePosixPath(name).parents[:-1]:
                    (self.path / folder).rmdir()
        self._list({name: own[name] for name in own.keys() - stale})

    def _check_free(self, file: Path, own: dict[str, str]) -> None:
        if not (self.writer.overwrite or self._name(file) in own or _is_vacant(file)):
            raise _refusal(file, f"`statreg {self.command}`", "folder")

    def _list(self, files: dict[str, str]) -> None:
        listed = {"command": self.command, "files": dict(sorted(files.items()))}
        _KIND.save_json(self.path / _LIST, listed, indent=1)

    def _present(self) -> list[Path]:
        return sorted({file for name in self.names for file in self.path.glob(name)})

    def _name(self, file: Path) -> str:
        return file.relative_to(self.path).as_posix()

    def _own(self) -> dict[str, str]:
        """The files that are as this command left them, with their digests."""
        return {
            name: digest
            for name, digest in self._listed().items()
            if (file := self.path / name).is_file() and file_digest(file) == digest
        }

    def _listed(self) -> dict[str, str]:
        """The files that this command has written, with the digests that they had then."""
        if not (path := self.path / _LIST).is_file():
            command, files = upgrades.unlisted_results(self.path)
            listed = _List(command=command, files={self._name(f): file_digest(f) for f in files})
        else:
            try:
                listed = _KIND.load_json(path)
            except Newer:
                raise
            except InputError:
                return {}
        return listed.files if listed.command == self.command else {}


def _acquire(lock: filelock.BaseFileLock, folder: Path) -> None:
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"{folder}: another run is writing into this folder. Wait for it, or choose another "
            "folder."
        ) from None


def _is_vacant(path: Path) -> bool:
    return not (real := real_path(path)).exists() or not real.stat().st_size


def _refusal(path: Path, author: str = "statreg", place: str = "name") -> InputError:
    return InputError(
        f"{path}: this file would be replaced, and {author} did not write it, or it has been "
        f"changed since. Move it, choose another {place}, or say to overwrite it.",
        options=["overwrite"],
    )
