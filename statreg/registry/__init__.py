"""Families, distances, solvers, scores and recipes by name, from every installed plugin."""

from typing import Any

from statreg.protocol import Family
from statreg.registry.blame import culprit, mend, raised
from statreg.registry.discovery import Registry, installed
from statreg.registry.hooks import hookimpl
from statreg.registry.parameters import Scientific, construct, path_parameters, with_paths_from
from statreg.registry.scripts import load_plugin, packed_scripts, register, unpack_scripts
from statreg.registry.versions import versions

__all__ = [
    "Registry",
    "Scientific",
    "construct",
    "culprit",
    "families",
    "family",
    "hookimpl",
    "installed",
    "load_plugin",
    "mend",
    "packed_scripts",
    "path_parameters",
    "raised",
    "register",
    "unpack_scripts",
    "versions",
    "with_paths_from",
]


def families() -> list[str]:
    """The names of all installed families, sorted."""
    return installed().families.names()


def family(name: str, /, **parameters: Any) -> Family:
    """The family of that name, with its parameters checked."""
    return construct(installed().families[name], parameters)
