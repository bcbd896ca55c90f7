"""A plugin registry of texture statistics, and texture synthesis from any mix of them.

The names below, `statreg.kernels` and `statreg.transforms` are the public API. They load on first
use, so that the command line starts without torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from statreg.checks import check_family
    from statreg.composer import Loss, Statistics, compose
    from statreg.errors import InputError
    from statreg.files import (
        load_generator,
        load_image,
        load_statistics,
        save_generator,
        save_image,
    )
    from statreg.generator import Generator, train
    from statreg.protocol import (
        CloudFamily,
        Distance,
        Family,
        Labels,
        Problem,
        Representation,
        Score,
        Shape,
        SharedFamily,
        Solver,
    )
    from statreg.ranking import attribute, prune
    from statreg.registry import families, family, hookimpl, register
    from statreg.scoring import score
    from statreg.synthesis import Checkpoint, Synthesis, synthesize
    from statreg.transformer import TextureStatistics

__all__ = [
    "Checkpoint",
    "CloudFamily",
    "Distance",
    "Family",
    "Generator",
    "InputError",
    "Labels",
    "Loss",
    "Problem",
    "Representation",
    "Score",
    "Shape",
    "SharedFamily",
    "Solver",
    "Statistics",
    "Synthesis",
    "TextureStatistics",
    "attribute",
    "check_family",
    "compose",
    "families",
    "family",
    "hookimpl",
    "load_generator",
    "load_image",
    "load_statistics",
    "prune",
    "register",
    "save_generator",
    "save_image",
    "score",
    "synthesize",
    "train",
]

_HOMES = {
    "checks": ("check_family",),
    "composer": ("Loss", "Statistics", "compose"),
    "errors": ("InputError",),
    "files": ("load_generator", "load_image", "load_statistics", "save_generator", "save_image"),
    "generator": ("Generator", "train"),
    "protocol": (
        "CloudFamily",
        "Distance",
        "Family",
        "Labels",
        "Problem",
        "Representation",
        "Score",
        "Shape",
        "SharedFamily",
        "Solver",
    ),
    "ranking": ("attribute", "prune"),
    "registry": ("families", "family", "hookimpl", "register"),
    "scoring": ("score",),
    "synthesis": ("Checkpoint", "Synthesis", "synthesize"),
    "transformer": ("TextureStatistics",),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("statreg")
    if name in ("kernels", "transforms"):
        return import_module(f"{__name__}.{name}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
