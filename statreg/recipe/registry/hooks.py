"""The hooks that a plugin may implement. Each only lists what the plugin offers."""

from collections.abc import Iterable
from pathlib import Path

import pluggy

from statreg.protocol import Distance, Family, Operator, Pooling, Score, Solver

PROJECT = "statreg"

hookimpl = pluggy.HookimplMarker(PROJECT)
"""Marks a function of a plugin's module as one of the hooks, which list what the plugin offers:
`statreg_families`, `statreg_distances`, `statreg_solvers`, `statreg_operators`, `statreg_poolings`
and `statreg_scores` return classes, and `statreg_recipes` the paths of YAML files."""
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
def statreg_operators() -> Iterable[type[Operator]]:
    """Subclasses of `Operator`."""
    return ()


@_hookspec
def statreg_poolings() -> Iterable[type[Pooling]]:
    """Subclasses of `Pooling`."""
    return ()


@_hookspec
def statreg_scores() -> Iterable[type[Score]]:
    """Subclasses of `Score`."""
    return ()


@_hookspec
def statreg_recipes() -> Iterable[Path]:
    """YAML files. A recipe's name is its file name without the extension."""
    return ()
