"""A part of a file, named after a `#`: `stack.tif#plane=3`, or `cells.png#label=2#invert`."""

import re
from dataclasses import dataclass
from pathlib import Path

from statreg.errors import InputError

_KEYS = "plane", "variable", "label", "invert"
_NAMED = re.compile(rf"(.+?)((?:#(?:{'|'.join(_KEYS)})\b[^#]*)+)")


@dataclass(frozen=True)
class Part:
    file: Path
    plane: int | None = None
    """Of a stack, a cube or an animation, from 0."""
    variable: str | None = None
    """Of a .mat file, or an extension of a FITS file."""
    label: int | None = None
    """Of a mask: only the pixels of this value."""
    invert: bool = False
    """Of a mask."""

    @classmethod
    def of(cls, path: Path) -> "Part":
        """A file that is really called so is taken whole."""
        if not (named := _NAMED.fullmatch(path.name)) or path.exists():
            return cls(path)
        keys = dict(word.partition("=")[::2] for word in named[2][1:].split("#"))
        rules = {"plane": r"\d{1,9}", "label": r"-?\d{1,18}", "variable": ".+", "invert": ""}
        for key, value in keys.items():
            if not re.fullmatch(rules.get(key, "(?!)"), value):
                raise InputError(
                    f"{path}: cannot read '#{key}{'=' * bool(value)}{value}'. Write #plane=NUMBER, "
                    "#variable=NAME, #label=NUMBER or #invert."
                )
        plane, label = (int(keys[key]) if key in keys else None for key in ("plane", "label"))
        return cls(path.with_name(named[1]), plane, keys.get("variable"), label, "invert" in keys)

    def among(self, count: int) -> int:
        """Its plane, or else the first."""
        if (self.plane or 0) >= count:
            raise InputError(
                f"it has no plane {self.plane}: they are counted from 0, and it has {count}."
            )
        return self.plane or 0


def file_of(path: Path) -> Path:
    return Part.of(path).file
