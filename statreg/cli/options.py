"""The options that several commands share."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from statreg.errors import InputError, whole_number

if TYPE_CHECKING:
    from statreg.images import Framing
    from statreg.recipe import Recipe as Loaded

RECIPE_HELP = "A name from `statreg list`, or a YAML file."
_MOST_SEEDS = 10_000

Folder = Annotated[Path, typer.Option("--output", "-o", metavar="DIR", help="A folder.")]

Processes = Annotated[
    int | None,
    typer.Option(
        "--workers", help="Local processes; 0 works in this one. Default: one for each core."
    ),
]

Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Of a Dask scheduler, such as tcp://node:8786."),
]


def _load_plugins(paths: list[Path] | None) -> None:
    if paths:
        from statreg.recipe import load_plugin

        for path in dict.fromkeys(paths):
            load_plugin(path)


def _repeatable_on(device: str) -> str:
    """A seed should fix a file, but sums on CUDA come in any order unless torch is told."""
    if device.startswith("cuda"):
        os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
        import torch

        torch.use_deterministic_algorithms(True, warn_only=True)
    return device


def recipe_option(usual: str) -> Any:
    default = f"Default: that of saved statistics, or else `{usual}`."
    return typer.Option("--recipe", "-r", metavar="RECIPE", help=f"{RECIPE_HELP} {default}")


Recipe = Annotated[str, typer.Option("--recipe", "-r", metavar="RECIPE", help=RECIPE_HELP)]
Seed = Annotated[int, typer.Option(help="Seed of the starting noise.")]
Steps = Annotated[int | None, typer.Option(help="Updates of the image. Default: the recipe's.")]
Device = Annotated[
    str, typer.Option(help="A torch device, such as cuda or mps.", callback=_repeatable_on)
]
OwnRecipe = Annotated[str | None, recipe_option("default")]
Picture = Annotated[Path, typer.Option("--output", "-o", help="The image to write.")]
Size = Annotated[str | None, typer.Option(metavar="WxH", help="Default: the exemplar's.")]
Start = Annotated[
    Path | None, typer.Option(metavar="IMAGE", help="Start from this image instead of noise.")
]
Grey = Annotated[bool, typer.Option("--grey", "--gray", help="Average the colours first.")]
Alpha = Annotated[
    bool | None,
    typer.Option(
        "--alpha/--no-alpha",
        help="Whether the last channel is transparency, or data. Default: as the file says.",
    ),
]
Periodic = Annotated[
    bool, typer.Option("--periodic", help="Measure the periodic component, free of edge jumps.")
]
AddSmooth = Annotated[
    bool, typer.Option("--add-smooth", help="As --periodic, and add the smooth component back.")
]
Crop = Annotated[
    str | None,
    typer.Option(metavar="WxH[+X+Y]", help="Use this part of the exemplar, by default its centre."),
]
Resize = Annotated[
    int | None,
    typer.Option(metavar="PX", help="Scale the exemplar down until its longer side is this long."),
]
MaskFile = Annotated[
    str | None,
    typer.Option(
        "--mask",
        metavar="MASK",
        help="Measure the exemplar only where this image is white. Add #invert or #label=N to "
        "its name.",
    ),
]
Fixation = Annotated[
    str | None,
    typer.Option(
        metavar="X,Y",
        help="Of a foveated recipe: pixels from the top left, after any crop and resizing. "
        "Default: the centre.",
    ),
]
Scaling = Annotated[
    float | None, typer.Option(help="Of a foveated recipe: a window's size over its eccentricity.")
]
Resume = Annotated[
    bool, typer.Option("--resume", help="Go on from this same command's checkpoint, if any.")
]
Every = Annotated[
    float | None,
    typer.Option(
        "--checkpoint-every", metavar="SECONDS", help="Default: 5, or more if it is large."
    ),
]
Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin",
        metavar="FILE.py",
        callback=_load_plugins,
        help="Run this file first, to use what it registers. Repeatable.",
    ),
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Also replace files that are not as statreg left them.")
]
Square = Annotated[
    int | None, typer.Option(help="Use only a central square of this side, which is quicker.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
EXEMPLAR_HELP = "An image, a folder of them, or statistics from `analyze`."


def library_options(given: Mapping[str, Any], *own: str) -> dict[str, Any]:
    """A command's options, as the keywords of its function: without those that are its `own`."""
    if "scheduler" in given:  # The library takes 0 workers for its default. Here they were typed.
        from statreg.runtime import Workers

        Workers(given["workers"], given["scheduler"])
    return {name: value for name, value in given.items() if name not in ("plugins", *own)}


def parse_weights(text: str) -> list[float]:
    try:
        return [float(weight) for weight in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--weights takes numbers, such as 0.7,0.3, not {text!r}.") from None


def parse_seeds(text: str) -> list[int]:
    """Such as 0-9, or 1,4,10-12."""
    parts = [re.fullmatch(r"(\d{1,18})(?:-(\d{1,18}))?", part.strip()) for part in text.split(",")]
    spans = [range(int(part[1]), int(part[2] or part[1]) + 1) for part in parts if part]
    if not (all(parts) and all(spans)):
        raise InputError(f"--seeds takes numbers or ranges, such as 0-9 or 1,4,7, not {text!r}.")
    if (count := sum(map(len, spans))) > _MOST_SEEDS:
        raise InputError(f"{count:,} seeds are over the limit of {_MOST_SEEDS:,}. Ask for fewer.")
    return [seed for span in spans for seed in span]


def parse_pooling(fixation: str | None, scaling: float | None) -> dict[str, Any]:
    """Parameters of a recipe's pooling."""
    try:
        x, y = map(float, ("0,0" if fixation is None else fixation).split(","))
    except ValueError:
        raise InputError(f"--fixation takes X,Y, such as 256,128, not {fixation!r}.") from None
    return {"fixation": None if fixation is None else [x, y], "scaling": scaling}


def placed_recipe(source: str, fixation: str | None, scaling: float | None) -> "Loaded":
    """A recipe whose pooling has the fixation and the scaling that are given."""
    from statreg.recipe import load_recipe, with_pooling

    return with_pooling(load_recipe(source), **parse_pooling(fixation, scaling))


def parse_size(text: str, option: str = "--size") -> tuple[int, int]:
    """WxH, or one number for a square → (height, width)"""
    match = re.fullmatch(r"([1-9]\d{0,8})(?:\s*[xX×]\s*([1-9]\d{0,8}))?", text.strip())
    if not match:
        raise InputError(f"{option} takes width x height in pixels, such as 512x256, not {text!r}.")
    return int(match[2] or match[1]), int(match[1])


def parse_framing(
    grey: bool, crop: str | None, resize: int | None, alpha: bool | None
) -> "Framing":
    from statreg.images import Framing

    size = corner = None
    if crop is not None:
        if place := re.fullmatch(r"(.*?)\+(\d{1,9})\+(\d{1,9})", crop.strip()):
            crop, corner = place[1], (int(place[3]), int(place[2]))
        size = parse_size(crop, "--crop")
    longest = None if resize is None else whole_number("--resize", resize, least=1)
    return Framing(grey, size, corner, longest, alpha)


def parse_parameters(settings: Iterable[str]) -> dict[str, Any]:
    parameters = {}
    for setting in settings:
        name, equals, value = setting.partition("=")
        if not (name and equals):
            raise InputError(f"--param takes NAME=VALUE, such as levels=4, not {setting!r}.")
        parameters[name] = parse_value(value)
    return parameters


def parse_value(text: str) -> Any:
    """Of a --param, read as a recipe's would be."""
    from statreg.recipe import parse_yaml

    try:
        value = parse_yaml(text, "--param")
    except InputError:
        if text.startswith("["):
            raise
        return text
    return value if isinstance(value, list | int | float) else text
