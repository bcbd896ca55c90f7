"""The commands `study`, `contribution` and `compare`. Their options are the library's."""

import time
from pathlib import Path
from typing import Annotated, Any

import typer

import statreg
from statreg.cli.options import (
    FRAMING,
    RECIPE_HELP,
    WORKERS,
    Folder,
    Square,
    library_options,
    parse_framing,
    parse_parameters,
    recipe_option,
    with_shared,
)
from statreg.errors import Interrupted

Estimate = Annotated[bool, typer.Option("--estimate", help="Only say how long it would take.")]


@with_shared(*WORKERS, "overwrite", "plugins")
def study(
    source: Annotated[Path, typer.Argument(metavar="STUDY", help="A YAML file.")],
    output: Folder,
    images: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PATH", help="A file, folder or glob in place of the study's. Repeatable."
        ),
    ] = None,
    attribution: Annotated[
        Path | None, typer.Option(metavar="DIR", help="From `attribute`, in place of the study's.")
    ] = None,
    estimate: Estimate = False,
    **shared: Any,
) -> None:
    """Synthesize and score a grid of images, conditions and seeds. Run it again to resume."""
    options = library_options(locals(), "estimate")
    options["images"] = images or []
    from statreg.cli import display, findings

    if estimate:
        del options["overwrite"]
        findings.forecast(statreg.estimate_study(**options))
        return
    started = time.perf_counter()
    try:
        with display.tasks() as progress:
            found = statreg.study(progress=progress, announce=findings.forecast, **options)
    except Interrupted as interruption:
        findings.study(interruption.result, started)
        raise
    findings.study(found, started)


@with_shared("resize", "grey", "steps", *WORKERS, "overwrite", "plugins")
def contribution(
    families: Annotated[list[str], typer.Argument(metavar="FAMILY...", help="Names or globs.")],
    to: Annotated[str, typer.Option(metavar="RECIPE", help=RECIPE_HELP)],
    images: Annotated[
        list[str], typer.Option(metavar="PATH", help="A file, folder or glob. Repeatable.")
    ],
    output: Folder,
    score: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="To judge by. Default: dino, if it can be had."),
    ] = None,
    weight: Annotated[
        float | None, typer.Option(help="Of a family that is added. Default: 1.")
    ] = None,
    param: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="A parameter of those families. Repeatable."),
    ] = None,
    crop: Square = None,
    seeds: Annotated[int, typer.Option(help="Syntheses of each image and recipe.")] = 1,
    patches: Annotated[
        bool, typer.Option(help="Keep the recipe's operators that copy from the exemplar.")
    ] = False,
    estimate: Estimate = False,
    **shared: Any,
) -> None:
    """Find out whether a family adds anything to a recipe. Run it again to resume."""
    options = library_options(locals(), "estimate", "param")
    options["params"] = parse_parameters(param or [])
    from statreg.cli import display, findings

    if estimate:
        del options["overwrite"]
        findings.forecast(statreg.estimate_contribution(**options))
        return
    started = time.perf_counter()
    with display.tasks() as progress:
        found = statreg.contribution(progress=progress, announce=findings.forecast, **options)
    findings.contribution(found)
    findings.wrote(output, started)


@with_shared(*FRAMING, "device", "overwrite", "plugins")
def compare(
    a: Annotated[Path, typer.Argument(metavar="A", help="An image, a folder or statistics.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="Another.")],
    output: Folder,
    recipe: Annotated[str | None, recipe_option("gram")] = None,
    significance: Annotated[
        float, typer.Option(help="How often chance alone may flag an entry, or any family.")
    ] = 0.05,
    masks: Annotated[
        list[str] | None,
        typer.Option(
            "--mask",
            metavar="MASK",
            help="Measure only where this image is white. Give two for one each of A and B.",
        ),
    ] = None,
    **shared: Any,
) -> None:
    """Find out which statistics differ between two images, or two folders of them."""
    options = library_options(locals(), "masks") | parse_framing(shared).arguments
    from statreg.cli import display, findings

    started, mask = time.perf_counter(), masks[0] if masks and len(masks) == 1 else masks or None
    with display.tasks("measuring", quiet=True) as progress:
        found = statreg.compare(mask=mask, progress=progress, **options)
    findings.differences(found)
    findings.wrote(output, started)
