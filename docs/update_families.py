"""Rewrite the tables of families.md from the registry: `python docs/update_families.py`."""

import inspect
import re
from fnmatch import fnmatchcase
from pathlib import Path

import statreg
from statreg.recipe import installed

PAGE = Path(__file__).with_name("families.md")
_TABLE = re.compile(r"(<!-- generated: (.*) -->\n)(?:\|.*\n)*")


def updated(text: str) -> str:
    """Each table follows a comment with the globs of its families."""
    return _TABLE.sub(lambda found: found[1] + _table(found[2].split()), text)


def _table(globs: list[str]) -> str:
    rows = ["| Family | Grey | Colour | Entries |", "|---|---|---|---|"]
    for name in statreg.families():
        if any(fnmatchcase(name, glob) for glob in globs):
            summary = (inspect.getdoc(installed().families[name]) or "").partition("\n")[0]
            cells = f"`{name}`", _count(name, 1), _count(name, 3), summary.replace("|", "\\|")
            rows.append(f"| {' | '.join(cells).rstrip('.')} |")
    return "\n".join(rows) + "\n"


def _count(name: str, colours: int) -> str:
    try:
        return f"{statreg.family(name).count((colours, 256, 256)):,}"
    except statreg.InputError:
        return "-"


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text("utf-8")), "utf-8")
