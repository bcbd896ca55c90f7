"""The commands and their options."""

from pathlib import Path
from typing import Annotated, Literal

import typer

import statreg
from statreg.cli import attributing, placing_options, studying
from statreg.cli.options import (
    EXEMPLAR_HELP,
    RECIPE_HELP,
    AddSmooth,
    Alpha,
    Crop,
    Device,
    Every,
    Fixation,
    Grey,
    Json,
    MaskFile,
    Overwrite,
    OwnRecipe,
    Periodic,
    Picture,
    Plugins,
    Recipe,
    Resize,
    Resume,
    Scaling,
    Seed,
    Size,
    Start,
    Steps,
    parse_framing,
    parse_seeds,
    parse_size,
    parse_weights,
    placed_recipe,
    recipe_option,
)
from statreg.errors import InputError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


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
    sample: Annotated[
        Literal["gravel", "grass", "brick", "tissue"], typer.Argument(help="The photograph.")
    ] = "gravel",
    output: Annotated[Path, typer.Option("--output", "-o", help="A folder.")] = Path("demo"),
    recipe: Recipe = "default",
    seed: Seed = 0,
    steps: Steps = None,
    device: Device = "cpu",
    attribution: Annotated[
        bool, typer.Option(help="Go on to a small attribution and study.")
    ] = True,
    overwrite: Overwrite = False,
    plugins: Plugins = None,
) -> None:
    """Synthesize a shipped photograph. Then rank and prune statistics, and write a report."""
    from statreg.cli import demo, synthesizing

    demo.demo(sample, output, synthesizing.Options.of(locals()), attribution)


@app.command("list")
def list_(plugins: Plugins = None) -> None:
    """List the families, distances, solvers, operators, poolings, scores and recipes."""
    from statreg.cli import display
    from statreg.recipe import registered

    display.registry(registered())


@app.command()
def count(
    recipe: Annotated[str, typer.Argument(metavar="RECIPE", help=RECIPE_HELP)],
    size: Annotated[str, typer.Option(metavar="WxH", help="Of the image.")] = "256x256",
    as_json: Json = False,
    plugins: Plugins = None,
) -> None:
    """Count a recipe's statistics, per family and in total."""
    from statreg.cli import display
    from statreg.recipe import count

    counts = count(recipe, parse_size(size))
    (display.counts_as_json if as_json else display.counts)(counts)


@app.command()
def analyze(
    images: Annotated[
        list[Path],
        typer.Argument(metavar="IMAGE...", help="Files or folders, with one number of channels."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help=".safetensors, .csv or .npz")],
    recipe: Recipe = "gram",
    mask: MaskFile = None,
    fixation: Fixation = None,
    scaling: Scaling = None,
    grey: Grey = False,
    crop: Crop = None,
    resize: Resize = None,
    alpha: Alpha = None,
    periodic: Periodic = False,
    device: Device = "cpu",
    overwrite: Overwrite = False,
    plugins: Plugins = None,
) -> None:
    """Write the labelled statistics of images to a file."""
    from statreg.cli import analyzing

    placed = placed_recipe(recipe, fixation, scaling)
    framing = parse_framing(grey, crop, resize, alpha)
    analyzing.analyze(images, output, placed, device, framing, periodic, mask, overwrite)


@app.command()
def synthesize(
    images: Annotated[
        list[Path], typer.Argument(metavar="IMAGE...", help=f"{EXEMPLAR_HELP} Several are mixed.")
    ],
    output: Picture,
    recipe: OwnRecipe = None,
    seed: Annotated[int | None, typer.Option(help="Of the starting noise. Default: 0.")] = None,
    seeds: Annotated[
        str | None,
        typer.Option(metavar="FIRST-LAST", help="A file for each seed, such as 0-9 or 1,4,7."),
    ] = None,
    steps: Steps = None,
    size: Size = None,
    weights: Annotated[
        str | None, typer.Option(metavar="W,W...", help="One for each exemplar. Default: equal.")
    ] = None,
    maps: Annotated[
        list[Path] | None,
        typer.Option(
            "--with",
            metavar="MAP",
            help="Another map of the same surface, such as its height, to make in register with "
            "it. Each gets a file beside the output. Repeatable.",
        ),
    ] = None,
    mask: MaskFile = None,
    fixation: Fixation = None,
    scaling: Scaling = None,
    start: Start = None,
    fixed: Annotated[
        Path | None,
        typer.Option(metavar="MASK", help="Where this image is white, --start stays as it is."),
    ] = None,
    grey: Grey = False,
    crop: Crop = None,
    resize: Resize = None,
    alpha: Alpha = None,
    periodic: Periodic = False,
    add_smooth: AddSmooth = False,
    history: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Write each term's loss at every step.")
    ] = None,
    resume: Resume = False,
    every: Every = None,
    device: Device = "cpu",
    overwrite: Overwrite = False,
    plugins: Plugins = None,
) -> None:
    """Make a new texture with the statistics of an exemplar, or of a mix of several."""
    given = dict(locals())
    if seed is not None and seeds is not None:
        raise InputError("--seed and --seeds both name seeds. Give one of them.")
    several = [] if seeds is None else parse_seeds(seeds)
    shares = None if weights is None else parse_weights(weights)
    from statreg.cli import synthesizing

    synthesizing.synthesize(
        images, output, synthesizing.Options.of(given), shares, history, several
    )


@app.command()
def interpolate(
    first: Annotated[Path, typer.Argument(metavar="FIRST", help=EXEMPLAR_HELP)],
    last: Annotated[Path, typer.Argument(metavar="LAST", help="Another.")],
    output: Picture,
    frames: Annotated[int, typer.Option(help="Textures in the strip, both ends included.")] = 5,
    separate: Annotated[
        bool, typer.Option("--separate", help="Write a numbered file for each frame, and no strip.")
    ] = False,
    recipe: OwnRecipe = None,
    seed: Seed = 0,
    steps: Steps = None,
    size: Size = None,
    mask: MaskFile = None,
    start: Start = None,
    grey: Grey = False,
    crop: Crop = None,
    resize: Resize = None,
    alpha: Alpha = None,
    periodic: Periodic = False,
    add_smooth: AddSmooth = False,
    resume: Resume = False,
    every: Every = None,
    device: Device = "cpu",
    overwrite: Overwrite = False,
    plugins: Plugins = None,
) -> None:
    """Make a strip of textures that leads from one exemplar to another."""
    from statreg.cli import synthesizing

    synthesizing.interpolate(
        [first, last], output, frames, synthesizing.Options.of(locals()), separate
    )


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
    mask: MaskFile = None,
    fixation: Fixation = None,
    scaling: Scaling = None,
    grey: Grey = False,
    crop: Crop = None,
    resize: Resize = None,
    alpha: Alpha = None,
    as_json: Json = False,
    plugins: Plugins = None,
) -> None:
    """Judge syntheses against their exemplar: by scores, and by each family of a recipe."""
    from statreg.cli import scoring

    names = None if scores is None else [n for n in scores.replace(",", " ").split() if n != "none"]
    framing = parse_framing(grey, crop, resize, alpha)
    placed = placed_recipe(recipe, fixation, scaling)
    scoring.score(exemplar, framing, syntheses, placed, names, param or [], as_json, mask)


@app.command()
def train(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help=EXEMPLAR_HELP)],
    output: Annotated[Path, typer.Option("--output", "-o", help="A .safetensors file.")],
    recipe: Annotated[str | None, recipe_option("gotex_patch")] = None,
    seed: Seed = 0,
    steps: Annotated[int, typer.Option(help="Updates of the network.")] = 4000,
    size: Annotated[
        str, typer.Option(metavar="WxH", help="Of its textures in training.")
    ] = "128x128",
    batch: Annotated[int, typer.Option(help="Textures in each step.")] = 1,
    learning_rate: Annotated[float, typer.Option(help="Adam's, at its peak.")] = 0.005,
    grey: Grey = False,
    crop: Crop = None,
    resize: Resize = None,
    alpha: Alpha = None,
    resume: Resume = False,
    every: Every = None,
    device: Device = "cpu",
    overwrite: Overwrite = False,
    plugins: Plugins = None,
) -> None:
    """Train a network that draws new textures at once. Use it with `sample`."""
    from statreg.cli import generating, synthesizing

    generating.train_and_save(
        image, output, synthesizing.Options.of(locals()), batch, learning_rate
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
    overwrite: Overwrite = False,
) -> None:
    """Draw a texture of any size from a trained generator."""
    if count < 1:
        raise InputError(f"--count must be 1 or more, not {count}.")
    from statreg.cli import generating

    shape = None if size is None else parse_size(size)
    generating.sample(generator, output, shape, range(seed, seed + count), device, overwrite)


for command in (
    placing_options.inpaint,
    placing_options.windows,
    studying.compare,
    attributing.attribute,
    attributing.prune,
    attributing.pursue,
    studying.study,
    studying.contribution,
):
    app.command()(command)


@app.command()
def check(
    families: Annotated[list[str], typer.Argument(metavar="FAMILY...", help="Names or globs.")],
    param: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="A parameter of those families. Repeatable."),
    ] = None,
    plugins: Plugins = None,
) -> None:
    """Test that families keep the protocol, and say how to mend those that do not."""
    from statreg.cli import checking

    checking.check(families, param or [])
