"""Measuring images with a recipe."""

import logging
from collections.abc import Callable, Iterable
from dataclasses import asdict
from typing import Any

import torch
from torch import Tensor

from statreg.analysis.sources import ImageSource, named_images
from statreg.composer import Mix, SavedTerm, Statistics, check_vectors
from statreg.errors import InputError, located
from statreg.images import Framing
from statreg.images.framing import Crop
from statreg.protocol import Labels, Shape
from statreg.recipe import Recipe, RecipeSource, Term, load_recipe, sentences
from statreg.recipe.model import plain
from statreg.synthesis import check_resources

_log = logging.getLogger(__name__)

_QUANTILES = 1025


@torch.inference_mode(False)
def analyze(
    images: ImageSource | Iterable[ImageSource],
    recipe: RecipeSource = "gram",
    *,
    grey: bool = False,
    crop: Crop | None = None,
    resize: int | None = None,
    periodic: bool = False,
    device: str | torch.device | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> list[Statistics]:
    """Measure images with a recipe's terms, one image at a time.

    Args:
        images: A (batch, channels, height, width) tensor, a file, a folder, or a list of those.
            They may differ in size, but are all grey or all colour.
        recipe: A name, a path or a dict.
        grey: Average the colours first.
        crop: Use the centre of this side or (height, width), or (height, width, top, left).
        resize: Then scale down, until the longer side has at most so many pixels.
        periodic: Measure the periodic component, which has no jump at the edges.
        device: Where to work. The results are on the CPU.
        progress: Called with (what is being done, images done, images in all).

    Returns:
        The statistics of each image, in the order given. A folder's are sorted by path.

    Raises:
        InputError: An image cannot be read or has other entries than the first, or the recipe is
            wrong or has a term of point clouds that is no `summary`.

    Examples:
        >>> (statistics,) = statreg.analyze("demo/exemplar.png", "gram")
        >>> term = statistics.terms["gram.marginal"]
        >>> term.labels[0]["moment"], term.values.shape
        ('mean', torch.Size([3]))
        >>> statreg.save_statistics([statistics], "exemplar.csv")
    """
    recipe, framing = load_recipe(recipe), Framing.of(grey, crop, resize)
    sources, rows, largest = named_images(images), list[Statistics](), 0
    shared = plain(recipe.settings.model_dump()), asdict(framing)
    for name, read in sources:
        picture = read(framing)
        with located(name):
            mix = Mix.of(picture.pixels, device=device)
            if mix.shape[1] * mix.shape[2] > largest:
                largest = mix.shape[1] * mix.shape[2]
                check_resources(recipe, mix)
            if not rows:
                columns = _columns(recipe, mix.shape)
            else:
                _check_alike(columns, rows[0], mix.shape)
            exemplar = mix.members[0].periodic if periodic else mix.members[0]
            constants = [exemplar.constants(term) for term in columns]
            targets = exemplar.targets(list(columns), constants)
        terms = {
            term.name: SavedTerm(*columns[term], _kept(one.values), _kept(one.scales), own)
            for term, one, own in zip(columns, targets, constants, strict=True)
        }
        pixels, origin = exemplar.pixels.resampled(_QUANTILES), f"the analysis of {name}"
        rows.append(
            Statistics(
                name,
                mix.shape,
                terms,
                picture.depth,
                bool(periodic),
                origin,
                shared[0],
                pixels,
                shared[1],
            )
        )
        if progress:
            progress("measuring images", len(rows), len(sources))
    return rows


def _columns(recipe: Recipe, shape: Shape) -> dict[Term, tuple[dict[str, Any], Labels]]:
    """What all images share of each term: how it is written, and its labels."""
    check_vectors(terms := recipe.terms(shape), "saved as statistics")
    for line in sentences(recipe.empty_terms(shape)):
        _log.warning("%s", line)
    return {
        term: (
            {
                "family": term.family.name,
                **term.spec.model_dump(include={"params", "weight", "distance"}),
                **({"summary": True} if term.spec.summary else {}),
            },
            Labels(**{"index": term.index(shape), **term.labels(shape).columns}),
        )
        for term in terms
    }


def _check_alike(terms: Iterable[Term], first: Statistics, shape: Shape) -> None:
    if shape[0] != first.shape[0] or any(
        term.family.count(shape) != term.family.count(first.shape) for term in terms
    ):
        raise InputError(
            f"its shape {shape} has other statistics than the shape {first.shape} of "
            f"{first.image}. Analyze the two apart."
        )


def _kept(row: Tensor) -> Tensor:
    """A copy, which holds on to no larger tensor."""
    return row[0].to("cpu", copy=True)
