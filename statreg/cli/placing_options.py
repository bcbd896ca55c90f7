"""The options of the commands `inpaint` and `windows`."""

from pathlib import Path
from typing import Annotated

import typer

from statreg.cli.options import (
    Alpha,
    Crop,
    Device,
    Every,
    Fixation,
    Grey,
    MaskFile,
    Overwrite,
    Picture,
    Plugins,
    Recipe,
    Resize,
    Resume,
    Scaling,
    Seed,
    Steps,
    parse_framing,
    placed_recipe,
    recipe_option,
)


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
            "--from", metavar="EXEMPLAR", help="Fill it with this texture. Default: that of IMAGE."
        ),
    ] = None,
    mask: MaskFile = None,
    recipe: Annotated[str | None, recipe_option("inpaint")] = None,
    seed: Seed = 0,
    steps: Steps = None,
    alpha: Alpha = None,
    resume: Resume = False,
    every: Every = None,
    device: Device = "cpu",
    overwrite: Overwrite = False,
    plugins: Plugins = None,
) -> None:
    """Fill a hole in an image with texture. Every other pixel stays as it is."""
    from statreg.cli import placing, synthesizing

    placing.inpaint(image, hole, other, output, synthesizing.Options.of(locals()))


def windows(
    image: Annotated[Path, typer.Argument(metavar="IMAGE")],
    output: Picture,
    recipe: Recipe = "foveated",
    fixation: Fixation = None,
    scaling: Scaling = None,
    grey: Grey = False,
    crop: Crop = None,
    resize: Resize = None,
    alpha: Alpha = None,
    overwrite: Overwrite = False,
    plugins: Plugins = None,
) -> None:
    """Draw a recipe's pooling windows over an image."""
    from statreg.cli import placing

    placed = placed_recipe(recipe, fixation, scaling)
    placing.windows(image, output, placed, parse_framing(grey, crop, resize, alpha), overwrite)
