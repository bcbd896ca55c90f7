"""What every plugin offers, by name."""

from typing import Any

from statreg.protocol import Family, Pooling
from statreg.registry.code import FIRST, Code, changed, code_of, revised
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
    "FIRST",
    "Code",
    "Registry",
    "Scientific",
    "changed",
    "code_of",
    "construct",
    "families",
    "family",
    "hookimpl",
    "installed",
    "load_plugin",
    "named_files",
    "packed_scripts",
    "path_parameters",
    "pooling",
    "register",
    "revised",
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


def pooling(name: str, /, **parameters: Any) -> Pooling:
    """Make a pooling, to look at its windows or to give it to `pooled`.

    Args:
        name: Such as "log_polar" or "grid".
        parameters: The pooling's own.

    Returns:
        The pooling.

    Raises:
        InputError: The name or a parameter is unknown, or a value is out of range.

    Examples:
        >>> statreg.pooling("grid", spacing=32).windows((64, 96)).shape
        torch.Size([6, 64, 96])
    """
    return construct(installed().poolings[name], parameters)
