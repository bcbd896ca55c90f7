"""Families, distances, solvers, scores and recipes by name, from every installed plugin."""

from typing import Any

from statreg.protocol import Family
from statreg.registry.discovery import Catalogue, Registry, installed
from statreg.registry.hooks import hookimpl
from statreg.registry.parameters import construct, path_parameters, with_paths_from

__all__ = [
    "Catalogue",
    "Registry",
    "construct",
    "families",
    "family",
    "hookimpl",
    "installed",
    "path_parameters",
    "with_paths_from",
]


def families() -> list[str]:
    """The names of all installed families, sorted."""
    return installed().families.names()


def family(name: str, /, **parameters: Any) -> Family:
    """The family of that name, with its parameters checked."""
    return construct(installed().families[name], parameters)
