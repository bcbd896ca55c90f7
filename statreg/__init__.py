"""A plugin registry of texture statistics, and texture synthesis from any mix of them.

The names below, `statreg.kernels` and `statreg.transforms` are the public API. They load on first
use, so that the command line starts without torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from statreg.composer import Loss, Statistics, compose
    from statreg.errors import InputError
    from statreg.files import load_image, load_statistics, save_image
    from statreg.protocol import (
        Distance,
        Family,
        Labels,
        Problem,
        Representation,
        SharedFamily,
        Solver,
    )
    from statreg.registry import families, family, hookimpl
    from statreg.synthesis import Synthesis, synthesize

__all__ = [
    "Distance",
    "Family",
    "InputError",
    "Labels",
    "Loss",
    "Problem",
    "Representation",
    "SharedFamily",
    "Solver",
    "Statistics",
    "Synthesis",
    "compose",
    "families",
    "family",
    "hookimpl",
    "load_image",
    "load_statistics",
    "save_image",
    "synthesize",
]

_HOMES = {
    "composer": ("Loss", "Statistics", "compose"),
    "errors": ("InputError",),
    "files": ("load_image", "load_statistics", "save_image"),
    "protocol": (
        "Distance",
        "Family",
        "Labels",
        "Problem",
        "Representation",
        "SharedFamily",
        "Solver",
    ),
    "registry": ("families", "family", "hookimpl"),
    "synthesis": ("Synthesis", "synthesize"),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("statreg")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
