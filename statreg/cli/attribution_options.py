"""The options of `attribute`, `prune`, `pursue`, `study`, `contribution` and `compare`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from statreg.cli.options import (
    RECIPE_HELP,
    Alpha,
    Crop,
    Grey,
    Overwrite,
    Plugins,
    Recipe,
    Resize,
    Steps,
    parse_framing,
    parse_parameters,
    recipe_option,
)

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
Guide = Annotated[
    str | None,
    typer.Option(metavar="SCORE", help="Pursue what would lower this score, such as moments."),
]
Blocks = Annotated[
    bool,
    typer.Option("--blocks", help="Take entries in whole blocks, so that synthesis is quicker."),
]
Estimate = Annotated[bool, typer.Option("--estimate", help="Only say how long it would take.")]


class Order(StrEnum):
    TOP = "top"
    BOTTOM = "bottom"
    RANDOM = "random"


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
    crops: Annotated[int, typer.Option(help="From each image.")] = 4,
    held_out: Annotated[float, typer.Option(help="The share of images not trained on.")] = 0.25,
    dimensions: Annotated[int, typer.Option(help="Of the learned code.")] = 100,
    epochs: Annotated[int, typer.Option(help="Of training, each of at least five batches.")] = 10,
    seeds: Annotated[int, typer.Option(help="Layers to train, for the spread.")] = 3,
    seed: Annotated[int, typer.Option(help="Of the crops, the split and the first layer.")] = 0,
    resize: Resize = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="ATTRIBUTE,...", help="Also rank by these attributes of the labels."),
    ] = None,
    grey: Grey = False,
    cache: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For the statistics. Default: DIR/cache.")
    ] = None,
    workers: Processes = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    plugins: Plugins = None,
) -> None:
    """Rank a recipe's statistics by how well they tell textures apart, and for synthesis."""
    from statreg.cli import attributing

    attributing.attribute(
        folder,
        output,
        recipe,
        pursuit=pursuit,
        pursuit_images=pursuit_images,
        guide=guide,
        classes=classes,
        crop=crop,
        crops=crops,
        held_out=held_out,
        dimensions=dimensions,
        epochs=epochs,
        seeds=seeds,
        seed=seed,
        by=" ".join(by or []).replace(",", " ").split(),
        resize=resize,
        grey=grey,
        cache=cache,
        overwrite=overwrite,
        **_places(workers, scheduler),
    )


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
        Order, typer.Option(help="Which ones. `random` is the fair control.")
    ] = Order.TOP,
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
    overwrite: Overwrite = False,
    plugins: Plugins = None,
) -> None:
    """Write a recipe of the statistics that an attribution ranks highest."""
    from statreg.cli import attributing

    attributing.prune(
        source,
        output,
        top=top,
        families=families,
        code=code,
        order=order.value,
        ranking=ranking,
        plain=plain,
        blocks=blocks,
        seed=seed,
        overwrite=overwrite,
    )


def pursue(
    images: Annotated[list[Path], typer.Argument(metavar="IMAGE...", help="Files or folders.")],
    top: Annotated[str, typer.Option(metavar="K", help="So many entries, such as 2000 or 10%.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The .yaml recipe to write.")],
    recipe: Recipe = "gram",
    guide: Guide = None,
    blocks: Blocks = False,
    crop: Annotated[
        int | None, typer.Option(help="Use only a central square of this side, which is quicker.")
    ] = None,
    grey: Grey = False,
    seed: Annotated[int, typer.Option(help="Of the syntheses' noise.")] = 0,
    workers: Processes = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    plugins: Plugins = None,
) -> None:
    """Write a recipe of the statistics that these very textures need. Run it again to resume."""
    from statreg.cli import attributing

    attributing.pursue(
        images,
        top,
        recipe,
        output,
        guide=guide,
        blocks=blocks,
        crop=crop,
        grey=grey,
        seed=seed,
        overwrite=overwrite,
        **_places(workers, scheduler),
    )


def study(
    file: Annotated[Path, typer.Argument(metavar="STUDY", help="A YAML file.")],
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
    workers: Processes = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    plugins: Plugins = None,
) -> None:
    """Synthesize and score a grid of images, conditions and seeds. Run it again to resume."""
    from statreg.cli import attributing

    options = {"images": images or [], "attribution": attribution, **_places(workers, scheduler)}
    if estimate:
        attributing.estimate_study(file, output, **options)
    else:
        attributing.study(file, output, overwrite=overwrite, **options)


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
    crop: Annotated[
        int | None, typer.Option(help="Use only a central square of this side, which is quicker.")
    ] = None,
    resize: Resize = None,
    grey: Grey = False,
    steps: Steps = None,
    seeds: Annotated[int, typer.Option(help="Syntheses of each image and recipe.")] = 1,
    patches: Annotated[
        bool, typer.Option(help="Keep the recipe's operators that copy from the exemplar.")
    ] = False,
    estimate: Estimate = False,
    workers: Processes = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    plugins: Plugins = None,
) -> None:
    """Find out whether a family adds anything to a recipe. Run it again to resume."""
    from statreg.cli import attributing

    options: dict[str, Any] = {"score": score, "weight": weight}
    options |= {"params": parse_parameters(param or [])}
    options |= {"crop": crop, "resize": resize, "grey": grey, "steps": steps, "seeds": seeds}
    options |= {"patches": patches, **_places(workers, scheduler)}
    if estimate:
        attributing.estimate_contribution(families, to, images, output, **options)
    else:
        attributing.contribution(families, to, images, output, overwrite=overwrite, **options)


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
    grey: Grey = False,
    crop: Crop = None,
    resize: Resize = None,
    alpha: Alpha = None,
    overwrite: Overwrite = False,
    plugins: Plugins = None,
) -> None:
    """Find out which statistics differ between two images, or two folders of them."""
    from statreg.cli import attributing

    framing = parse_framing(grey, crop, resize, alpha)
    mask = masks[0] if masks and len(masks) == 1 else masks or None
    options = {"significance": significance, "mask": mask, "overwrite": overwrite}
    attributing.compare(a, b, recipe, output, **options, **framing.arguments)


def _places(workers: int | None, scheduler: str | None) -> dict[str, Any]:
    """The library takes 0 workers beside a scheduler for its default, but here they were typed."""
    from statreg.workers import Workers

    Workers(workers, scheduler)
    return {"workers": workers, "scheduler": scheduler}
