"""A plugin registry of texture statistics, and texture synthesis from any mix of them.

The names below, `statreg.kernels` and `statreg.transforms` are the public API. They load on first
use, so that the command line starts without torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from statreg.analysis import analyze, load_statistics, save_statistics
    from statreg.attribution import Ranking, attribute, prune, pursue
    from statreg.checks import check_family
    from statreg.comparisons import Differences, compare
    from statreg.composer import Loss, Statistics, compose
    from statreg.contributions import contribution, estimate_contribution
    from statreg.errors import Inapplicable, InputError, SynthesisFailed
    from statreg.generator import Generator, load_generator, save_generator, train
    from statreg.images import load_image, save_image
    from statreg.protocol import (
        CloudFamily,
        Distance,
        Family,
        Labels,
        Operator,
        OperatorContext,
        Pooling,
        Problem,
        Representation,
        Score,
        Shape,
        SharedFamily,
        Solver,
        Stop,
        Windows,
        Wrapper,
        pooled,
    )
    from statreg.recipe import count, registered
    from statreg.registry import families, family, hookimpl, pooling, register
    from statreg.runtime import Checkpoint
    from statreg.scores import evaluate, score
    from statreg.storage import Table
    from statreg.studies import Forecast, StudyResults, estimate_study, study
    from statreg.synthesis import (
        Synthesis,
        draw_windows,
        inpaint,
        interpolate,
        synthesize,
        synthesize_seeds,
    )
    from statreg.transformer import TextureStatistics

__all__ = [
    "Checkpoint",
    "CloudFamily",
    "Differences",
    "Distance",
    "Family",
    "Forecast",
    "Generator",
    "Inapplicable",
    "InputError",
    "Labels",
    "Loss",
    "Operator",
    "OperatorContext",
    "Pooling",
    "Problem",
    "Ranking",
    "Representation",
    "Score",
    "Shape",
    "SharedFamily",
    "Solver",
    "Statistics",
    "Stop",
    "StudyResults",
    "Synthesis",
    "SynthesisFailed",
    "Table",
    "TextureStatistics",
    "Windows",
    "Wrapper",
    "analyze",
    "attribute",
    "check_family",
    "compare",
    "compose",
    "contribution",
    "count",
    "draw_windows",
    "estimate_contribution",
    "estimate_study",
    "evaluate",
    "families",
    "family",
    "hookimpl",
    "inpaint",
    "interpolate",
    "load_generator",
    "load_image",
    "load_statistics",
    "pooled",
    "pooling",
    "prune",
    "pursue",
    "register",
    "registered",
    "save_generator",
    "save_image",
    "save_statistics",
    "score",
    "study",
    "synthesize",
    "synthesize_seeds",
    "train",
]

_HOMES = {
    "analysis": ("analyze", "load_statistics", "save_statistics"),
    "attribution": ("Ranking", "attribute", "prune", "pursue"),
    "checks": ("check_family",),
    "comparisons": ("Differences", "compare"),
    "composer": ("Loss", "Statistics", "compose"),
    "contributions": ("contribution", "estimate_contribution"),
    "errors": ("Inapplicable", "InputError", "SynthesisFailed"),
    "generator": ("Generator", "load_generator", "save_generator", "train"),
    "images": ("load_image", "save_image"),
    "protocol": (
        "CloudFamily",
        "Distance",
        "Family",
        "Labels",
        "Operator",
        "OperatorContext",
        "Pooling",
        "Problem",
        "Representation",
        "Score",
        "Shape",
        "SharedFamily",
        "Solver",
        "Stop",
        "Windows",
        "Wrapper",
        "pooled",
    ),
    "recipe": ("count", "registered"),
    "registry": ("families", "family", "hookimpl", "pooling", "register"),
    "runtime": ("Checkpoint",),
    "scores": ("evaluate", "score"),
    "storage": ("Table",),
    "studies": ("Forecast", "StudyResults", "estimate_study", "study"),
    "synthesis": (
        "Synthesis",
        "draw_windows",
        "inpaint",
        "interpolate",
        "synthesize",
        "synthesize_seeds",
    ),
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
