"""The commands `attribute`, `prune` and `pursue`. Their options are the library's."""

import time
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import statreg
from statreg.cli.options import WORKERS, Folder, Recipe, Square, library_options, with_shared

Guide = Annotated[
    str | None,
    typer.Option(metavar="SCORE", help="Pursue what would lower this score, such as moments."),
]
Blocks = Annotated[
    bool,
    typer.Option("--blocks", help="Take entries in whole blocks, so that synthesis is quicker."),
]


@with_shared("resize", "grey", *WORKERS, "overwrite", "plugins")
def attribute(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Of images, at any depth.")],
    output: Folder,
    recipe: Recipe = "gram",
    pursuit: Annotated[
        str | None,
        typer.Option(metavar="K", help="Also rank so many entries by what a synthesis needs."),
    ] = None,
    pursuit_images: Annotated[int, typer.Option(help="To synthesize in a pursuit.")] = 32,
    guide: Guide = None,
    classes: Annotated[
        bool, typer.Option("--classes", help="Subfolders are classes: rank what separates them.")
    ] = False,
    crop: Annotated[int, typer.Option(help="The side of a crop, in pixels.")] = 128,
    crops: Annotated[int, typer.Option(help="From each image, at random. They may overlap.")] = 4,
    held_out: Annotated[float, typer.Option(help="The share of images not trained on.")] = 0.25,
    dimensions: Annotated[int, typer.Option(help="Of the learned code.")] = 100,
    epochs: Annotated[int, typer.Option(help="Of training, each of at least five batches.")] = 10,
    seeds: Annotated[int, typer.Option(help="Layers to train, for the spread.")] = 3,
    seed: Annotated[int, typer.Option(help="Of the crops, the split and the first layer.")] = 0,
    by: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ATTRIBUTE,...",
            help="Also rank by these attributes of the labels, of 64 values at most.",
        ),
    ] = None,
    cache: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the statistics. Default: DIR/cache.")
    ] = None,
    **shared: Any,
) -> None:
    """Rank a recipe's statistics by how well they tell textures apart, and for synthesis."""
    options = library_options(locals())
    options["by"] = " ".join(by or []).replace(",", " ").split()
    from statreg.attribution import load_attribution
    from statreg.cli import display, findings

    started = time.perf_counter()
    with display.tasks() as progress:
        statreg.attribute(progress=progress, **options)
    findings.attribution(load_attribution(output))
    findings.wrote(output, started)


@with_shared("overwrite", "plugins")
def prune(
    source: Annotated[Path, typer.Argument(metavar="DIR", help="A folder from `attribute`.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The .yaml recipe to write.")],
    top: Annotated[
        str | None, typer.Option(metavar="K", help="Keep so many entries, such as 2000 or 10%.")
    ] = None,
    families: Annotated[
        int | None, typer.Option(metavar="N", help="Or so many whole families.")
    ] = None,
    code: Annotated[bool, typer.Option("--code", help="Or match the learned code.")] = False,
    order: Annotated[
        Literal["top", "bottom", "random"],
        typer.Option(help="Which ones. `random` is the fair control."),
    ] = "top",
    ranking: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="pursuit, greedy, shapley, weight or plain_weight. Default: for entries pursuit, "
            "if there is one, or else greedy; for families shapley.",
        ),
    ] = None,
    plain: Annotated[
        bool,
        typer.Option(
            "--plain", help="As the paper: by plain_weight, with no place kept for energies."
        ),
    ] = False,
    blocks: Blocks = False,
    seed: Annotated[int, typer.Option(help="Of a random order.")] = 0,
    **shared: Any,
) -> None:
    """Write a recipe of the statistics that an attribution ranks highest."""
    statreg.prune(**library_options(locals()))
    from statreg.attribution import layer_beside, load_attribution
    from statreg.cli import display
    from statreg.recipe import describe_recipe, load_recipe

    if code:
        display.say(f"Wrote {layer_beside(output)}")
    ranked = load_attribution(source).findings
    terms = load_recipe(output).terms(ranked.shape)
    display.counts({ranked.kind: {term.name: term.count(ranked.shape) for term in terms}})
    display.say(f"Wrote {output}: {describe_recipe(output)}")


@with_shared("grey", *WORKERS, "overwrite", "plugins")
def pursue(
    images: Annotated[list[Path], typer.Argument(metavar="IMAGE...", help="Files or folders.")],
    top: Annotated[str, typer.Option(metavar="K", help="So many entries, such as 2000 or 10%.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The .yaml recipe to write.")],
    recipe: Recipe = "gram",
    guide: Guide = None,
    blocks: Blocks = False,
    crop: Square = None,
    seed: Annotated[int, typer.Option(help="Of the syntheses' noise.")] = 0,
    **shared: Any,
) -> None:
    """Write a recipe of the statistics that these very textures need. Run it again to resume."""
    options = library_options(locals())
    from statreg.cli import display
    from statreg.recipe import describe_recipe

    with display.tasks() as progress:
        written = statreg.pursue(progress=progress, **options)
    counts: dict[str, dict[str, int]] = {}
    for term in written["terms"]:
        own = counts.setdefault(term["when"], {})
        own[term["family"]] = own.get(term["family"], 0) + len(term["select"])
    display.counts(counts)
    display.say(f"Wrote {output}: {describe_recipe(output)}")
