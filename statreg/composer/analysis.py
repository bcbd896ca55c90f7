"""Measuring images with a recipe."""

import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from os import PathLike
from typing import Any

import torch
from torch import Tensor

from statreg.composer.exemplars import Exemplar
from statreg.composer.fovea import kept_pixels
from statreg.composer.measuring import check_comparable, check_vectors
from statreg.composer.mix import MaskSource, Mix, each_mask
from statreg.composer.resources import check_resources
from statreg.composer.saved import SavedTerm, Statistics
from statreg.errors import InputError, located
from statreg.images import Crop, Encoding, Framing, ImageSource, Pixels, loaded_mask, named_images
from statreg.kernels import release_idle
from statreg.protocol import Labels, Shape
from statreg.recipe import (
    Recipe,
    RecipeSource,
    Term,
    code_of,
    load_recipe,
    omission_lines,
    once,
    plain,
)
from statreg.storage import NotebookList, public_name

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
    alpha: bool | None = None,
    periodic: bool = False,
    device: str | torch.device | None = None,
    progress: Callable[[str, int, int], None] | None = None,
    mask: MaskSource | PathLike[str] = None,
) -> list[Statistics]:
    """Measure images with a recipe's terms, one image at a time.

    Args:
        images: A tensor or an array, which with four axes is a batch; a file, a folder or a glob;
            or a list of those. They may differ in size, but not in their number of channels.
        recipe: A name, a path or a dict.
        grey: Average the colours first.
        crop: Use the centre of this side or (height, width), or (height, width, top, left).
        resize: Then scale down, until the longer side has at most so many pixels.
        alpha: Whether the last channel is transparency, or data. By default as the file says.
        periodic: Measure the periodic component, which has no jump at the edges.
        device: Where to work. The results are on the CPU.
        progress: Called with (what is being done, images done, images in all).
        mask: Where every image is measured: (height, width) weights, or a file of them. It is
            cropped and resized with the image. A list gives one for each image. Pixels that are
            transparent or have no data are left out in any case.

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
    recipe, framing = load_recipe(recipe), Framing.of(grey, crop, resize, alpha)
    sources, rows, largest = named_images(images), _Rows(), 0
    masks, warn = each_mask(loaded_mask(mask), len(sources)), once(_log)
    sizes = [source.likely_size for source in sources]
    # Filters are built for each size, so images of one size come together.
    order = sorted(range(len(sources)), key=lambda n: (sizes[n] != sizes[0], sizes[n]))
    stored: dict[int, tuple[Shape, Encoding]] = {}
    for number in order:
        picture = sources[number].read(framing, masks[number])
        with located(sources[number].name):
            mix = Mix.of(picture.pixels, device=device, mask=picture.mask)
            if mix.shape[1] * mix.shape[2] > largest:
                largest = mix.shape[1] * mix.shape[2]
                check_resources(recipe, mix)
            if not stored:
                columns = _columns(recipe, mix.shape)
            elif mix.shape != next(reversed(stored.values()))[0]:
                release_idle()
            stored[number] = mix.shape, picture.encoding
            _check_alike(columns, sources[0].name, stored[0][0], mix.shape)
            for line in mix.approximations(list(columns)):
                warn(line)
            exemplar = mix.members[0].periodic if periodic else mix.members[0]
            rows.put(
                number, len(sources), _measured(exemplar, list(columns), recipe.settings.gamut)
            )
        if progress:
            progress("measuring images", len(stored), len(sources))
    solver = recipe.written([], stored[0][0])["solver"]
    code = code_of(kind for term in columns for kind in term.classes)

    named = public_name(mask) if isinstance(mask, str | PathLike) else "weights"
    framed = framing.written() | ({} if mask is None else {"mask": named})

    def statistics(number: int, name: str) -> Statistics:
        (shape, encoding), own = stored[number], rows.get(number)
        terms = {term.name: SavedTerm(*columns[term], *islice(own, 3)) for term in columns}
        fields: list[Any] = [part if part.numel() else None for part in own]
        pixels = Pixels(*fields)
        origin = f"the analysis of {name}", solver, pixels, framed
        return Statistics(
            name, shape, terms, encoding.depth, bool(periodic), *origin, encoding.details, code
        )

    return NotebookList(statistics(number, source.name) for number, source in enumerate(sources))


class _Rows:
    """Every image's results, in a few blocks that are made at once.

    Small arrays that stay among the large ones that go would keep the heap from being used again.
    """

    def __init__(self) -> None:
        self._blocks: list[Tensor] = []

    def put(self, number: int, count: int, parts: list[Tensor]) -> None:
        if not self._blocks:
            self._blocks = [part.new_empty(count, *part.shape, device="cpu") for part in parts]
        for place, part in enumerate(parts):
            precision = torch.promote_types(self._blocks[place].dtype, part.dtype)
            self._blocks[place] = self._blocks[place].to(precision)
            self._blocks[place][number] = part

    def get(self, number: int) -> Iterator[Tensor]:
        return (block[number] for block in self._blocks)


def _measured(exemplar: Exemplar, terms: list[Term], gamut: bool) -> list[Tensor]:
    """Each term's values, scales and constants; then the fields of its `Pixels`, empty for none."""
    constants = [exemplar.constants(term) for term in terms]
    pairs = zip(exemplar.targets(terms, constants), constants, strict=True)
    parts = [part for one, own in pairs for part in (one.values[0], one.scales[0], own)]
    where, corners = kept_pixels(terms, exemplar.shape[1:]), exemplar.corners if gamut else None
    fovea = None
    if where is not None and exemplar.image is not None:
        fovea = exemplar.image[0].cpu()[:, torch.from_numpy(where)].double()
    pixels = replace(exemplar.pixels.resampled(_QUANTILES), corners=corners, fovea=fovea)
    return [*parts, *(torch.empty(0) if part is None else part for part in vars(pixels).values())]


def _columns(recipe: Recipe, shape: Shape) -> dict[Term, tuple[dict[str, Any], Labels]]:
    """What all images share of each term: how it is written, and its labels."""
    check_vectors(terms := recipe.terms(shape), "saved as statistics")
    for line in omission_lines(recipe.empty_terms(shape)):
        _log.warning("%s", line)
    return {
        term: (
            {
                "family": term.family.name,
                **term.spec.model_dump(include={"params", "weight", "distance"}),
                **({"summary": True} if term.spec.summary else {}),
                **({"pooling": plain(term.spec.pooling)} if term.placement else {}),
                **term.target_keys,
            },
            Labels(**{"index": term.index(shape), **term.labels(shape).columns}),
        )
        for term in terms
    }


def _check_alike(terms: Iterable[Term], first: str, its_shape: Shape, shape: Shape) -> None:
    if shape[0] != its_shape[0] or any(
        term.family.count(shape) != term.family.count(its_shape) for term in terms
    ):
        raise InputError(
            f"its shape {shape} has other statistics than the shape {its_shape} of {first}. "
            "Analyze the two apart."
        )
    check_comparable(list(terms), its_shape, shape)
