"""The commands and their options."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

import statreg
from statreg.cli import attributing, experimenting, studying
from statreg.cli.options import (
    EXEMPLAR_HELP,
    FRAMING,
    POOLING,
    RECIPE_HELP,
    RESUMING,
    Json,
    OwnRecipe,
    Picture,
    Recipe,
    parse_noise,
    parse_seeds,
    parse_size,
    parse_weights,
    recipe_option,
    with_shared,
)
from statreg.errors import InputError

if TYPE_CHECKING:
    from statreg.cli.synthesizing import Options

_SYNTHESIS = (
    *("steps", "size", "mask", "start", *FRAMING, "periodic", "add_smooth"),
    *(*RESUMING, "device", "overwrite", "plugins"),
)

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _options(recipe: str | None, shared: dict[str, Any]) -> "Options":
    from statreg.cli.synthesizing import Options

    return Options.of(shared | {"recipe": recipe})


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"statreg {statreg.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Measure the statistics of textures, and synthesize new textures from them."""


@app.command()
@with_shared("seed", "steps", "device", "overwrite", "plugins")
def demo(
    sample: Annotated[
        Literal["gravel", "grass", "brick", "tissue"], typer.Argument(help="The photograph.")
    ] = "gravel",
    output: Annotated[Path, typer.Option("--output", "-o", help="A folder.")] = Path("demo"),
    recipe: Recipe = "default",
    attribution: Annotated[
        bool, typer.Option(help="Go on to a small attribution and study.")
    ] = True,
    **shared: Any,
) -> None:
    """Synthesize a shipped photograph. Then rank and prune statistics, and write a report."""
    from statreg.cli import demo

    demo.demo(sample, output, _options(recipe, shared), attribution)


@app.command("list")
@with_shared("plugins")
def list_(**shared: Any) -> None:
    """List the families, distances, solvers, operators, poolings, scores and recipes."""
    from statreg.cli import display
    from statreg.recipe import registered

    display.registry(registered())


@app.command()
@with_shared("plugins")
def count(
    recipe: Annotated[str, typer.Argument(metavar="RECIPE", help=RECIPE_HELP)],
    size: Annotated[str, typer.Option(metavar="WxH", help="Of the image.")] = "256x256",
    as_json: Json = False,
    **shared: Any,
) -> None:
    """Count a recipe's statistics, per family and in total."""
    from statreg.cli import display
    from statreg.recipe import count

    counts = count(recipe, parse_size(size))
    (display.counts_as_json if as_json else display.counts)(counts)


@app.command()
@with_shared("mask", *POOLING, *FRAMING, "periodic", "device", "overwrite", "plugins")
def analyze(
    images: Annotated[
        list[Path],
        typer.Argument(metavar="IMAGE...", help="Files or folders, with one number of channels."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help=".safetensors, .csv or .npz")],
    recipe: Recipe = "gram",
    **shared: Any,
) -> None:
    """Write the labelled statistics of images to a file."""
    from statreg.cli import measuring

    measuring.analyze(images, output, _options(recipe, shared))


@app.command()
@with_shared(*POOLING, *_SYNTHESIS)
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
    weights: Annotated[
        str | None, typer.Option(metavar="W,W...", help="One for each exemplar. Default: equal.")
    ] = None,
    ensemble: Annotated[
        bool,
        typer.Option(
            "--ensemble", help="Let the seeds vary as the exemplars do, and not aim at their mean."
        ),
    ] = False,
    maps: Annotated[
        list[Path] | None,
        typer.Option(
            "--with",
            metavar="MAP",
            help="Another map of the same surface, such as its height, to make in register with "
            "it. Each gets a file beside the output. Repeatable.",
        ),
    ] = None,
    fixed: Annotated[
        Path | None,
        typer.Option(metavar="MASK", help="Where this image is white, --start stays as it is."),
    ] = None,
    history: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Write each term's loss at every step.")
    ] = None,
    **shared: Any,
) -> None:
    """Make a new texture with the statistics of an exemplar, or of a mix of several."""
    if seed is not None and seeds is not None:
        raise InputError("--seed and --seeds both name seeds. Give one of them.")
    several = [] if seeds is None else parse_seeds(seeds)
    shares = None if weights is None else parse_weights(weights)
    from statreg.cli import synthesizing

    shared |= {"seed": seed, "maps": maps, "fixed": fixed}
    options = _options(recipe, shared)
    synthesizing.synthesize(images, output, options, shares, history, several, ensemble)


@app.command()
@with_shared("seed", *_SYNTHESIS)
def interpolate(
    first: Annotated[Path, typer.Argument(metavar="FIRST", help=EXEMPLAR_HELP)],
    last: Annotated[Path, typer.Argument(metavar="LAST", help="Another.")],
    output: Picture,
    frames: Annotated[int, typer.Option(help="Textures in the strip, both ends included.")] = 5,
    separate: Annotated[
        bool, typer.Option("--separate", help="Write a numbered file for each frame, and no strip.")
    ] = False,
    recipe: OwnRecipe = None,
    **shared: Any,
) -> None:
    """Make a strip of textures that leads from one exemplar to another."""
    from statreg.cli import synthesizing

    synthesizing.interpolate([first, last], output, frames, _options(recipe, shared), separate)


@app.command()
@with_shared("mask", "alpha", *RESUMING, "device", "overwrite", "plugins")
def denoise(
    image: Annotated[Path, typer.Argument(metavar="IMAGE")],
    noise: Annotated[
        str,
        typer.Option(
            metavar="SIGMA|FOLDER",
            help="The deviation of white Gaussian noise, in the image's units, or samples of any "
            "noise.",
        ),
    ],
    output: Picture,
    recipe: Recipe = "scattering",
    rounds: Annotated[int, typer.Option(help="Each draws fresh noises.")] = 8,
    steps: Annotated[int, typer.Option(help="In each round.")] = 10,
    seed: Annotated[int, typer.Option(help="Of those draws.")] = 0,
    **shared: Any,
) -> None:
    """Take added noise out of an image, so that its statistics are those of the signal."""
    given = parse_noise(noise)
    from statreg.cli import filling

    shared |= {"steps": steps, "seed": seed}
    filling.denoise(image, given, output, _options(recipe, shared), rounds)


@app.command()
@with_shared("mask", *POOLING, *FRAMING, "device", "plugins")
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
    **shared: Any,
) -> None:
    """Judge syntheses against their exemplar: by scores, and by each family of a recipe."""
    from statreg.cli import measuring

    names = None if scores is None else [n for n in scores.replace(",", " ").split() if n != "none"]
    measuring.score(exemplar, syntheses, _options(recipe, shared), names, param or [], as_json)


@app.command()
@with_shared("seed", *FRAMING, *RESUMING, "device", "overwrite", "plugins")
def train(
    image: Annotated[Path, typer.Argument(metavar="IMAGE", help=EXEMPLAR_HELP)],
    output: Annotated[Path, typer.Option("--output", "-o", help="A .safetensors file.")],
    recipe: Annotated[str | None, recipe_option("gotex_patch")] = None,
    steps: Annotated[int, typer.Option(help="Updates of the network.")] = 4000,
    size: Annotated[
        str, typer.Option(metavar="WxH", help="Of its textures in training.")
    ] = "128x128",
    batch: Annotated[int, typer.Option(help="Textures in each step.")] = 1,
    learning_rate: Annotated[float, typer.Option(help="Adam's, at its peak.")] = 0.005,
    **shared: Any,
) -> None:
    """Train a network that draws new textures at once. Use it with `sample`."""
    from statreg.cli import generating

    shared |= {"steps": steps, "size": size}
    generating.train_and_save(image, output, _options(recipe, shared), batch, learning_rate)


@app.command()
@with_shared("size", "seed", "device", "overwrite")
def sample(
    generator: Annotated[Path, typer.Argument(metavar="GENERATOR", help="A file from `train`.")],
    output: Picture,
    count: Annotated[
        int, typer.Option(help="Draw from so many seeds, and put each in its file's name.")
    ] = 1,
    **shared: Any,
) -> None:
    """Draw a texture of any size from a trained generator."""
    if count < 1:
        raise InputError(f"--count must be 1 or more, not {count}.")
    from statreg.cli import generating

    generating.sample(generator, output, _options(None, shared), count)


@app.command()
@with_shared("mask", "seed", "steps", "alpha", *RESUMING, "device", "overwrite", "plugins")
def inpaint(
    image: Annotated[Path, typer.Argument(metavar="IMAGE")],
    output: Picture,
    hole: Annotated[
        str | None,
        typer.Option(
            metavar="MASK",
            help="An image that is white, or erased, where IMAGE is to be filled. Default: its "
            "pixels that are transparent or have no data.",
        ),
    ] = None,
    other: Annotated[
        Path | None,
        typer.Option(
            "--from",
            metavar="EXEMPLAR",
            help="Fill it with this texture. Default: that around each hole.",
        ),
    ] = None,
    recipe: Annotated[str | None, recipe_option("inpaint")] = None,
    tile: Annotated[
        bool, typer.Option("--tile", help="Make IMAGE tile: fill a band across its opposite edges.")
    ] = False,
    band: Annotated[
        int | None,
        typer.Option(
            metavar="PX", help="That band's width. Default: a fifth of the side, up to 64."
        ),
    ] = None,
    **shared: Any,
) -> None:
    """Fill a hole in an image with texture. Every other pixel stays as it is."""
    from statreg.cli import filling

    filling.inpaint(image, hole, other, output, _options(recipe, shared), tile, band)


@app.command()
@with_shared(*POOLING, *FRAMING, "overwrite", "plugins")
def windows(
    image: Annotated[Path, typer.Argument(metavar="IMAGE")],
    output: Picture,
    recipe: Recipe = "foveated",
    **shared: Any,
) -> None:
    """Draw a recipe's pooling windows over an image."""
    from statreg.cli import measuring

    measuring.windows(image, output, _options(recipe, shared))


for command in (
    studying.compare,
    attributing.attribute,
    attributing.prune,
    attributing.pursue,
    studying.study,
    studying.contribution,
    experimenting.experiment,
    experimenting.responses,
):
    app.command()(command)


@app.command()
@with_shared("plugins")
def check(
    families: Annotated[list[str], typer.Argument(metavar="FAMILY...", help="Names or globs.")],
    param: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="A parameter of those families. Repeatable."),
    ] = None,
    **shared: Any,
) -> None:
    """Test that families keep the protocol, and say how to mend those that do not."""
    from statreg.cli import measuring

    measuring.check(families, param or [])
