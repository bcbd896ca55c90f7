"""The hooks that a plugin may implement. Each only lists what the plugin offers."""

from collections.abc import Iterable
from pathlib import Path

import pluggy

from statreg.protocol import Distance, Family, Score, Solver

PROJECT = "statreg"

hookimpl = pluggy.HookimplMarker(PROJECT)
_hookspec = pluggy.HookspecMarker(PROJECT)


@_hookspec
def statreg_families() -> Iterable[type[Family]]:
    """Subclasses of `Family`."""
    return ()


@_hookspec
def statreg_distances() -> Iterable[type[Distance]]:
    """Subclasses of `Distance`."""
    return ()


@_hookspec
def statreg_solvers() -> Iterable[type[Solver]]:
    """Subclasses of `Solver`."""
    return ()


@_hookspec
def statreg_scores() -> Iterable[type[Score]]:
    """Subclasses of `Score`."""
    return ()


@_hookspec
def statreg_recipes() -> Iterable[Path]:
    """YAML files. A recipe's name is its file name without the extension."""
    return ()
