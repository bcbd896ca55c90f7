"""A kind of stored file: its versioned header, its arrays, and the errors in reading it."""

import json
import re
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np
import safetensors
from numpy.typing import NDArray
from pydantic import BaseModel, ValidationError
from safetensors.numpy import save_file

from statreg.errors import InputError, located
from statreg.storage.paths import with_absolute_paths, without_absolute_paths
from statreg.storage.writing import atomically, draft_of, real_path

Header = TypeVar("Header", bound=BaseModel)
Arrays = Mapping[str, NDArray[Any]]

_HEADER, _CHECKSUM, _PATHS = "statreg", "crc32", "paths"


class Newer(InputError):
    """A file is of a later format than can be read."""


@dataclass(frozen=True)
class Kind(Generic[Header]):
    """One kind of file, at the newest format version that can be read."""

    name: str
    version: int
    header: type[Header]
    repair: str
    upgrades: Sequence[Callable[[dict[str, Any], Path], dict[str, Any]]] = ()
    """For each earlier version: (its header, its file) → the header of the next."""

    def stored(self, header: Mapping[str, Any], path: Path) -> dict[str, Any]:
        """A header as that file holds it: stamped, and with its paths from the file's folder."""
        stamp = {"format": self.name, "version": self.version, "statreg": version("statreg")}
        whole, ways = without_absolute_paths({**stamp, **header}, real_path(path).parent)
        return {**whole, _PATHS: ways} if ways else whole

    def save_json(self, path: Path, header: Mapping[str, Any], indent: int | None = None) -> None:
        with atomically(path) as stream:
            stream.write(json.dumps(self.stored(header, path), indent=indent).encode())

    def load_json(self, path: Path) -> Header:
        with self.reading(path):
            return self.parse(path.read_text("utf-8-sig"), path)

    def sealed(self, header: Mapping[str, Any], arrays: Arrays, path: Path) -> str:
        """The same as JSON, with a checksum of it and the arrays."""
        whole = self.stored(header, path)
        return json.dumps({**whole, _CHECKSUM: _checksum(whole, arrays)}, default=str)

    def unsealed(self, text: str, arrays: Arrays, path: Path) -> Header:
        header, whole = self.parse(text, path), json.loads(text)
        if _CHECKSUM in whole and whole.pop(_CHECKSUM) != _checksum(whole, arrays):
            raise InputError(
                "it is damaged: its content does not match its checksum. Copy or make it again. "
                f"If you edited it, remove {_CHECKSUM!r} from its header."
            )
        return header

    def save(self, path: Path, header: Mapping[str, Any], arrays: Arrays) -> None:
        """As safetensors."""
        arrays = {key: np.asarray(array, order="C") for key, array in arrays.items()}
        with draft_of(path) as draft:
            try:
                save_file(arrays, draft, {_HEADER: self.sealed(header, arrays, path)})
            except safetensors.SafetensorError as error:
                raise OSError(re.sub(r".*error: | \(os error.*", "", str(error))) from None

    def load(self, path: Path) -> tuple[Header, Arrays]:
        """What `save` wrote. Call it within `reading`."""
        with safetensors.safe_open(path, "numpy") as file:
            text, keys = (file.metadata() or {})[_HEADER], file.keys()
            arrays = {key: file.get_tensor(key) for key in keys}
        return self.unsealed(text, arrays, path), arrays

    def wrote(self, path: Path) -> bool:
        """Whether the file is as `save` left it. Whoever edits one takes its checksum out."""
        with suppress(InputError), self.reading(path), safetensors.safe_open(path, "numpy") as file:
            header = json.loads(file.metadata()[_HEADER])
            return self.load(path) is not None and (_CHECKSUM in header or header["version"] == 1)
        return False

    def parse(self, text: str, path: Path) -> Header:
        """Of any version so far, and with absolute paths."""
        data = json.loads(text)
        if data.get("format", self.name) != self.name:
            raise InputError(f"its format is {data['format']!r}, not {self.name!r}. {self.repair}")
        if data["version"] > self.version:
            raise Newer(
                f"{self.name} format {data['version']} is newer than this statreg, which reads "
                f"format {self.version}. Upgrade statreg."
            )
        for upgrade in self.upgrades[data["version"] - 1 :]:
            data = upgrade(data, path)
        if ways := data.pop(_PATHS, None):
            data = with_absolute_paths(data, real_path(path).parent, ways)
        try:
            return self.header.model_validate(data)
        except ValidationError as error:
            key = error.errors()[0]["loc"][0]
            raise InputError(
                f"{key!r} in its header is missing or damaged. {self.repair}"
            ) from None

    @contextmanager
    def reading(self, path: Path) -> Iterator[None]:
        """Whatever goes wrong inside becomes one line that names the file."""
        with located(str(path)):
            try:
                yield
            except FileNotFoundError:
                raise InputError("no such file. Check the path.") from None
            except InputError:
                raise
            except KeyError as error:
                raise InputError(f"it has no {error.args[0]!r}. {self.repair}") from None
            except Exception as error:  # each reader has its own errors for a damaged file
                cause = " ".join(str(error).split()).rstrip(".")
                raise InputError(f"cannot be read ({cause:.100}). {self.repair}") from None


def _checksum(header: Mapping[str, Any], arrays: Arrays) -> str:
    total = zlib.crc32(json.dumps(header, default=str).encode())
    for key in sorted(arrays):
        total = zlib.crc32(f"{key}{arrays[key].dtype}{arrays[key].shape}".encode(), total)
        total = zlib.crc32(arrays[key].tobytes(), total)
    return f"{total:08x}"
