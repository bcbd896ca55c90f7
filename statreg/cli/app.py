"""The commands and their options."""

import re
from pathlib import Path
from typing import Annotated, Any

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


def _recipe_option(usual: str) -> Any:
    default = f"Default: that of saved statistics, or else `{usual}`."
    return typer.Option("--recipe", "-r", metavar="RECIPE", help=f"{_RECIPE} {default}")


Recipe = Annotated[str, typer.Option("--recipe", "-r", metavar="RECIPE", help=_RECIPE)]
Seed = Annotated[int, typer.Option(help="Seed of the starting noise.")]
Steps = Annotated[int | None, typer.Option(help="Updates of the image. Default: the recipe's.")]
Device = Annotated[str, typer.Option(help="A torch device, such as cuda or mps.")]
OwnRecipe = Annotated[str | None, _recipe_option("default")]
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
_EXEMPLAR = "An image, or statistics from `analyze`."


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

    jobs.demo(sample.path, output, jobs.Run(recipe, seed, steps, device))


@app.command("list")
def list_() -> None:
    """List the families, distances, solvers, scores and recipes."""
    from statreg.cli import display
    from statreg.registry import installed

    display.registry(installed())


@app.command()
def count(
    recipe: Annotated[str, typer.Argument(metavar="RECIPE", help=_RECIPE)],
    size: Annotated[str, typer.Option(metavar="WxH", help="Of the image.")] = "256x256",
    as_json: Json = False,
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
    grey: Grey = False,
    periodic: Periodic = False,
    device: Device = "cpu",
) -> None:
    """Write the labelled statistics of images to a file."""
    from statreg.cli import jobs

    jobs.analyze(images, output, recipe, device, grey, periodic)


@app.command()
def synthesize(
    images: Annotated[
        list[Path], typer.Argument(metavar="IMAGE...", help=f"{_EXEMPLAR} Several are mixed.")
    ],
    output: Picture,
    recipe: OwnRecipe = None,
    seed: Seed = 0,
    steps: Steps = None,
    size: Size = None,
    weights: Annotated[
        str | None, typer.Option(metavar="W,W...", help="One for each exemplar. Default: equal.")
    ] = None,
    start: Start = None,
    grey: Grey = False,
    periodic: Periodic = False,
    add_smooth: AddSmooth = False,
    history: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Write each term's loss at every step.")
    ] = None,
    device: Device = "cpu",
) -> None:
    """Make a new texture with the statistics of an exemplar, or of a mix of several."""
    from statreg.cli import jobs

    shape = None if size is None else _size(size)
    run = jobs.Run(recipe, seed, steps, device, shape, start, grey, periodic, add_smooth)
    jobs.synthesize(images, output, run, None if weights is None else _weights(weights), history)


@app.command()
def interpolate(
    first: Annotated[Path, typer.Argument(metavar="FIRST", help=_EXEMPLAR)],
    last: Annotated[Path, typer.Argument(metavar="LAST", help="Another.")],
    output: Picture,
    frames: Annotated[int, typer.Option(help="Textures in the strip, both ends included.")] = 5,
    recipe: OwnRecipe = None,
    seed: Seed = 0,
    steps: Steps = None,
    size: Size = None,
    start: Start = None,
    grey: Grey = False,
    periodic: Periodic = False,
    add_smooth: AddSmooth = False,
    device: Device = "cpu",
) -> None:
    """Make a strip of textures that leads from one exemplar to another."""
    if frames < 2:
        raise InputError(f"--frames must be 2 or more, one for each end, not {frames}.")
    from statreg.cli import jobs

    shape = None if size is None else _size(size)
    run = jobs.Run(recipe, seed, steps, device, shape, start, grey, periodic, add_smooth)
    jobs.interpolate(first, last, output, frames, run)


@app.command()
def score(
    exemplar: Annotated[Path, typer.Argument(metavar="EXEMPLAR")],
    syntheses: Annotated[list[Path], typer.Argument(metavar="SYNTHESIS...")],
    recipe: Recipe = "default",
    scores: Annotated[
        str | None,
        typer.Option(metavar="NAME,...", help="From `statreg list`, or none. Default: all."),
    ] = None,
    param: Annotated[
        list[str] | None,
        typer.Option(metavar="SCORE.NAME=VALUE", help="Such as vgg_loss.weights=vgg19.pth."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Judge syntheses against their exemplar: by scores, and by each family of a recipe."""
    from statreg.cli import judging

    names = None if scores is None else [n for n in scores.replace(",", " ").split() if n != "none"]
    judging.judge(exemplar, syntheses, recipe, names, param or [], as_json)


@app.command()
def train(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help=_EXEMPLAR)],
    output: Annotated[Path, typer.Option("--output", "-o", help="A .safetensors file.")],
    recipe: Annotated[str | None, _recipe_option("gotex_patch")] = None,
    seed: Seed = 0,
    steps: Annotated[int, typer.Option(help="Updates of the network.")] = 4000,
    size: Annotated[
        str, typer.Option(metavar="WxH", help="Of its textures in training.")
    ] = "128x128",
    batch: Annotated[int, typer.Option(help="Textures in each step.")] = 1,
    learning_rate: Annotated[float, typer.Option(help="Adam's, at its peak.")] = 0.005,
    grey: Grey = False,
    device: Device = "cpu",
) -> None:
    """Train a network that draws new textures at once. Use it with `sample`."""
    from statreg.cli import generating

    generating.train_and_save(
        image,
        output,
        recipe,
        grey,
        seed=seed,
        steps=steps,
        size=_size(size),
        batch=batch,
        learning_rate=learning_rate,
        device=device,
    )


@app.command()
def sample(
    generator: Annotated[Path, typer.Argument(metavar="GENERATOR", help="A file from `train`.")],
    output: Picture,
    size: Size = None,
    seed: Seed = 0,
    count: Annotated[
        int, typer.Option(help="Draw from so many seeds, and put each in its file's name.")
    ] = 1,
    device: Device = "cpu",
) -> None:
    """Draw a texture of any size from a trained generator."""
    if count < 1:
        raise InputError(f"--count must be 1 or more, not {count}.")
    from statreg.cli import generating

    shape = None if size is None else _size(size)
    generating.sample(generator, output, shape, range(seed, seed + count), device)


def _weights(text: str) -> list[float]:
    try:
        return [float(weight) for weight in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--weights takes numbers, such as 0.7,0.3, not {text!r}.") from None


def _size(text: str) -> tuple[int, int]:
    """WxH, or one number for a square → (height, width)"""
    match = re.fullmatch(r"([1-9]\d{0,8})(?:\s*[xX×]\s*([1-9]\d{0,8}))?", text.strip())
    if not match:
        raise InputError(f"--size takes width x height in pixels, such as 512x256, not {text!r}.")
    return int(match[2] or match[1]), int(match[1])
