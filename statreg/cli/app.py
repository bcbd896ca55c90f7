"""The commands and their options."""

import re
from pathlib import Path
from typing import Annotated

import typer

import statreg
from statreg.errors import InputError
from statreg.samples import Sample

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_RECIPE = "A name from `statreg list`, or a YAML file."
Recipe = Annotated[str, typer.Option("--recipe", "-r", metavar="RECIPE", help=_RECIPE)]
Seed = Annotated[int, typer.Option(help="Seed of the starting noise.")]
Steps = Annotated[int | None, typer.Option(help="Updates of the image. Default: the recipe's.")]
Device = Annotated[str, typer.Option(help="A torch device, such as cuda or mps.")]


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"statreg {statreg.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Measure the statistics of textures, and synthesize new textures from them."""


@app.command()
def demo(
    sample: Annotated[Sample, typer.Argument(help="The photograph.")] = Sample.GRAVEL,
    output: Annotated[Path, typer.Option("--output", "-o", help="A folder.")] = Path("demo"),
    recipe: Recipe = "default",
    seed: Seed = 0,
    steps: Steps = None,
    device: Device = "cpu",
) -> None:
    """Synthesize a shipped photograph, and put the two side by side."""
    from statreg.cli import jobs

    jobs.demo(sample.path, output, jobs.Run(recipe, seed, steps, None, device))


@app.command("list")
def list_() -> None:
    """List the families, distances, solvers and recipes."""
    from statreg.cli import display
    from statreg.registry import installed

    display.registry(installed())


@app.command()
def count(
    recipe: Annotated[str, typer.Argument(metavar="RECIPE", help=_RECIPE)],
    size: Annotated[str, typer.Option(metavar="WxH", help="Of the image.")] = "256x256",
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Count a recipe's statistics, per family and in total."""
    from statreg.cli import display
    from statreg.recipe import load_recipe

    counts = load_recipe(recipe).counts(_size(size))
    (display.counts_as_json if as_json else display.counts)(counts)


@app.command()
def analyze(
    images: Annotated[list[Path], typer.Argument(metavar="IMAGE...", help="All grey or colour.")],
    output: Annotated[Path, typer.Option("--output", "-o", help=".safetensors, .csv or .npz")],
    recipe: Recipe = "default",
    device: Device = "cpu",
) -> None:
    """Write the labelled statistics of images to a file."""
    from statreg.cli import jobs

    jobs.analyze(images, output, recipe, device)


@app.command()
def synthesize(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help="The exemplar.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The image to write.")],
    recipe: Recipe = "default",
    seed: Seed = 0,
    steps: Steps = None,
    size: Annotated[
        str | None, typer.Option(metavar="WxH", help="Default: the exemplar's.")
    ] = None,
    device: Device = "cpu",
) -> None:
    """Make a new texture with the statistics of an exemplar."""
    from statreg.cli import jobs

    run = jobs.Run(recipe, seed, steps, None if size is None else _size(size), device)
    jobs.synthesize(image, output, run)


def _size(text: str) -> tuple[int, int]:
    """WxH, or one number for a square → (height, width)"""
    match = re.fullmatch(r"([1-9]\d{0,8})(?:\s*[xX×]\s*([1-9]\d{0,8}))?", text.strip())
    if not match:
        raise InputError(f"--size takes width x height in pixels, such as 512x256, not {text!r}.")
    return int(match[2] or match[1]), int(match[1])
