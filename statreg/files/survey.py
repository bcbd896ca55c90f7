"""Measuring image files with a recipe, for `statreg analyze`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from statreg.composer import Blend, Pixels, bound, check_vectors, constants_of, measure
from statreg.errors import InputError, located
from statreg.files.framing import Framing
from statreg.files.images import Depth, read_picture
from statreg.protocol import on_device
from statreg.recipe import Recipe, Term
from statreg.synthesis import foresee
from statreg.transforms import smooth_component

_QUANTILES = 1025


@dataclass(frozen=True, eq=False)
class TermTable:
    """One term's entries on every image."""

    term: Term
    values: NDArray[np.float32]
    """(images, entries), as are the scales."""
    scales: NDArray[np.float32]
    constants: NDArray[np.float64]
    labels: dict[str, NDArray[Any]]
    """A column for each attribute, `index` first."""


@dataclass(frozen=True, eq=False)
class Survey:
    """A recipe's statistics of some images."""

    recipe: Recipe
    images: list[Path]
    shapes: list[tuple[int, int, int]]
    depths: list[Depth]
    periodic: bool
    pixels: list[Pixels]
    tables: list[TermTable]
    framing: Framing | None


def analyze_files(
    paths: Sequence[Path],
    recipe: Recipe,
    device: str | None = None,
    *,
    framing: Framing | None = None,
    periodic: bool = False,
) -> Survey:
    """Measure images of any sizes, all grey or all colour, one at a time."""
    terms: list[Term] = []
    shapes: list[tuple[int, int, int]] = []
    depths, pixels, constants, rows = [], [], [], []
    for path in paths:
        picture = read_picture(path, framing)
        image = on_device(picture.pixels, device)
        if image[0, 0].numel() > max((shape[1] * shape[2] for shape in shapes), default=0):
            with located(str(path)):
                foresee(recipe, Blend.of(image))
        if periodic:
            image = image - smooth_component(image)
        _, channels, height, width = image.shape
        shapes.append((channels, height, width))
        depths.append(picture.depth)
        pixels.append(Pixels.of(image).resampled(_QUANTILES))
        with located(str(path)):
            terms = terms or recipe.terms(shapes[0])
            check_vectors(terms, "saved as statistics")
            if channels != shapes[0][0] or any(
                term.family.count(shapes[-1]) != term.family.count(shapes[0]) for term in terms
            ):
                raise InputError(
                    f"its shape {shapes[-1]} has other statistics than the shape {shapes[0]} of "
                    f"{paths[0]}. Analyze the two apart."
                )
            constants.append(constants_of(terms, image))
            rows.append(measure(bound(terms, constants[-1]), image))
    tables = []
    for number, term in enumerate(terms):
        values = torch.cat([row[number].values for row in rows]).float().cpu().numpy()
        scales = torch.cat([row[number].scales for row in rows]).float().cpu().numpy()
        own = torch.stack([row[number] for row in constants]).numpy()
        index = np.arange(values.shape[1]) if term.entries is None else term.entries
        labels = {"index": index, **term.labels(shapes[0]).columns}
        tables.append(TermTable(term, values, scales, own, labels))
    return Survey(recipe, list(paths), shapes, depths, periodic, pixels, tables, framing)
