"""Which plugin a class or an error comes from."""

import sys
import traceback
from pathlib import Path
from types import FrameType

from statreg.protocol.distance import Distance
from statreg.protocol.family import Family
from statreg.protocol.operator import Operator
from statreg.protocol.pooling import Pooling
from statreg.protocol.representation import Representation
from statreg.protocol.score import Score
from statreg.protocol.solver import Solver

FILE_PREFIX = "statreg_file_"
"""Of the module that a single file is loaded as."""

_KINDS = Family, Representation, Distance, Solver, Operator, Pooling, Score
_LIBRARIES = {"statreg", "torch", "numpy", "numba", "pluggy", *sys.stdlib_module_names}


def plugin_of(kind: type) -> str:
    """The package or the file that defines a class."""
    package = kind.__module__.partition(".")[0]
    if package.startswith(FILE_PREFIX):
        return f"{package.removeprefix(FILE_PREFIX)}.py"
    if package in ("__main__", "__mp_main__"):
        return Path(getattr(sys.modules.get(package), "__file__", "this script")).name
    return package


def repair_hint(broken: object) -> str:
    """The repair for a family, or a plugin's other object, that breaks the protocol."""
    if not isinstance(broken, Family):
        return f"Mend it in {plugin_of(type(broken))}."
    plugin = plugin_of(broken._registered_class())
    return f"Mend the family in {plugin}; `statreg check {broken.name}` says more."


def raised(error: BaseException) -> str:
    """Such as "KeyError: 3 (rows.py, line 12)", with the last line outside of the libraries."""
    cause = " ".join(str(error).split()).rstrip(".")
    places = [
        f" ({Path(frame.f_code.co_filename).name}, line {line})"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if _package(frame) not in _LIBRARIES
    ]
    return f"{type(error).__name__}{': ' * bool(cause)}{cause:.300}{''.join(places[-1:])}"


def plugin_error(error: BaseException) -> str | None:
    """One line on an error that a plugin's method raised, or None for any other."""
    for frame, _ in reversed(list(traceback.walk_tb(error.__traceback__))):
        owner = frame.f_locals.get("self")
        if isinstance(owner, _KINDS) and _package(frame) != "statreg":
            name = getattr(owner, "name", type(owner).__name__)
            return f"{name}: {frame.f_code.co_name} raised {raised(error)}. {repair_hint(owner)}"
    return None


def _package(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__")).partition(".")[0]
