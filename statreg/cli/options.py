"""The options that several commands share."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from statreg.errors import InputError

RECIPE_HELP = "A name from `statreg list`, or a YAML file."


def recipe_option(usual: str) -> Any:
    default = f"Default: that of saved statistics, or else `{usual}`."
    return typer.Option("--recipe", "-r", metavar="RECIPE", help=f"{RECIPE_HELP} {default}")


Recipe = Annotated[str, typer.Option("--recipe", "-r", metavar="RECIPE", help=RECIPE_HELP)]
Seed = Annotated[int, typer.Option(help="Seed of the starting noise.")]
Steps = Annotated[int | None, typer.Option(help="Updates of the image. Default: the recipe's.")]
Device = Annotated[str, typer.Option(help="A torch device, such as cuda or mps.")]
OwnRecipe = Annotated[str | None, recipe_option("default")]
Picture = Annotated[Path, typer.Option("--output", "-o", help="The image to write.")]
Size = Annotated[str | None, typer.Option(metavar="WxH", help="Default: the exemplar's.")]
Start = Annotated[
    Path | None, typer.Option(metavar="IMAGE", help="Start from this image instead of noise.")
]
Grey = Annotated[bool, typer.Option("--grey", "--gray", help="Average the colours first.")]
Periodic = Annotated[
    bool, typer.Option("--periodic", help="Measure the periodic component, free of edge jumps.")
]
AddSmooth = Annotated[
    bool, typer.Option("--add-smooth", help="As --periodic, and add the smooth component back.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
EXEMPLAR_HELP = "An image, or statistics from `analyze`."


def parse_weights(text: str) -> list[float]:
    try:
        return [float(weight) for weight in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--weights takes numbers, such as 0.7,0.3, not {text!r}.") from None


def parse_size(text: str) -> tuple[int, int]:
    """WxH, or one number for a square → (height, width)"""
    match = re.fullmatch(r"([1-9]\d{0,8})(?:\s*[xX×]\s*([1-9]\d{0,8}))?", text.strip())
    if not match:
        raise InputError(f"--size takes width x height in pixels, such as 512x256, not {text!r}.")
    return int(match[2] or match[1]), int(match[1])
