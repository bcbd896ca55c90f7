"""Families, distances, solvers, operators, scores and recipes by name, from every plugin."""

from typing import Any

from statreg.protocol import Family
from statreg.registry.code import code_of, own_code
from statreg.registry.discovery import Registry, installed
from statreg.registry.hooks import hookimpl
from statreg.registry.parameters import (
    Scientific,
    construct,
    named_files,
    path_parameters,
    with_paths_from,
)
from statreg.registry.scripts import load_plugin, packed_scripts, register, unpack_scripts
from statreg.registry.versions import versions

__all__ = [
    "Registry",
    "Scientific",
    "code_of",
    "construct",
    "families",
    "family",
    "hookimpl",
    "installed",
    "load_plugin",
    "named_files",
    "own_code",
    "packed_scripts",
    "path_parameters",
    "register",
    "unpack_scripts",
    "versions",
    "with_paths_from",
]


def families() -> list[str]:
    """List the families that recipes can name.

    Returns:
        Their names, sorted.
    """
    return installed().families.names()


def family(name: str, /, **parameters: Any) -> Family:
    """Make a family, to measure images with it directly.

    Args:
        name: One of `families()`.
        parameters: The family's own.

    Returns:
        The family.

    Raises:
        InputError: The name or a parameter is unknown, or a value is out of range.

    Examples:
        >>> family = statreg.family("gram.sub_Xori", levels=3)
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> family.compute(x).shape == (1, family.count(x.shape[1:]))
        True
    """
    return construct(installed().families[name], parameters)
