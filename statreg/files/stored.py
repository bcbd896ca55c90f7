"""What the readers of statreg's own files share: the versioned header, and the errors."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from pydantic import BaseModel, ValidationError

from statreg.errors import InputError, located

Header = TypeVar("Header", bound=BaseModel)


class Newer(InputError):
    """A file is of a later format than can be read."""


@dataclass(frozen=True)
class Kind(Generic[Header]):
    """One kind of file, at the newest format version that can be read."""

    name: str
    version: int
    header: type[Header]
    repair: str

    def parse(self, text: str) -> Header:
        data = json.loads(text)
        if data.get("format", self.name) != self.name:
            raise InputError(f"its format is {data['format']!r}, not {self.name!r}. {self.repair}")
        if data["version"] > self.version:
            raise Newer(
                f"{self.name} format {data['version']} is newer than this statreg, which reads "
                f"format {self.version}. Upgrade statreg."
            )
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
