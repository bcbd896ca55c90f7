"""`compare`: from two images or sets of them to a table and a report."""

import logging
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import torch

from statreg.composer import MaskSource
from statreg.errors import InputError
from statreg.images import Crop, Framing, checked_device, mask_files
from statreg.recipe import RecipeSource, once, versions
from statreg.runtime import TaskProgress
from statreg.storage import (
    REPORT_FILES,
    ResultFolder,
    Writer,
    public_name,
    record_of,
    save_record,
    save_report,
    save_table,
)
from statreg.studies.comparisons.differences import Differences, comparison_part, differences_of
from statreg.studies.comparisons.entries import Contrast
from statreg.studies.comparisons.sampling import layout_for, samples_of
from statreg.studies.comparisons.sides import Side, SideSource
from statreg.synthesis import recipe_for

_log = logging.getLogger(__name__)

FORMAT_VERSION = 2
_TABLES = "comparison.csv", "comparison_summary.csv"


@torch.inference_mode(False)
def compare(
    a: SideSource,
    b: SideSource,
    recipe: RecipeSource | None = None,
    *,
    output: str | PathLike[str] | None = None,
    significance: float = 0.05,
    mask: MaskSource | PathLike[str] = None,
    grey: bool = False,
    crop: Crop | None = None,
    resize: int | None = None,
    alpha: bool | None = None,
    device: str | torch.device | None = None,
    progress: TaskProgress | None = None,
    overwrite: bool = False,
) -> Differences:
    """Find out which statistics differ between two images, or two sets of images.

    Each difference is set against sampling noise: the variation between the members of a set, or
    between the parts of two single images. Copies count once. Swapping the two turns only the
    signs.

    Args:
        a: An image or a batch, a file, a folder, saved `Statistics`, or a list of those.
        b: Another.
        recipe: A name, a path or a dict. By default that of saved statistics, or else `gram`.
            Point clouds are compared by their summaries.
        output: A folder for the tables and a report. By default nothing is written.
        significance: How often chance alone may flag an entry, or make any family differ.
        mask: Where every image is measured: (height, width) weights, or a file of them. A pair
            gives one for `a` and one for `b`.
        grey: Average the colours first.
        crop: Use the centre of this side or (height, width), or (height, width, top, left).
        resize: Then scale down, until the longer side has at most so many pixels.
        alpha: Whether the last channel is transparency, or data. By default as the file says.
        device: Where to measure; by default where each image is.
        progress: Called with (what is being done, images done, images in all).
        overwrite: Also replace files that are not as statreg left them.

    Returns:
        A labelled row for each entry, with its `difference`.

    Raises:
        InputError: An image cannot be read or has other entries than the rest, the recipe is wrong,
            or `output` holds files that would be replaced.

    Examples:
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> found = statreg.compare(x, x + 0.5, "gram")
        >>> set(found["family"][found["flagged"]].tolist())
        {'gram.marginal'}
    """
    if not (isinstance(significance, Real) and 0 < significance < 1):
        raise InputError(f"the significance must lie between 0 and 1, not {significance!r}.")
    device = None if device is None else checked_device(device)
    framing, lines, log = Framing.of(grey, crop, resize, alpha), list[str](), once(_log)

    def warn(line: str) -> None:
        lines.append(line)
        log(line)

    masks = list(mask) if isinstance(mask, list | tuple) else [mask, mask]
    if len(masks) != 2:
        raise InputError(
            f"give one mask, or one for each side, not {len(masks)}.", options=["mask"]
        )
    sides = [Side.of(a, "A", framing, masks[0], device), Side.of(b, "B", framing, masks[1], device)]
    if sides[0].name == sides[1].name:
        sides = [replace(own, name=f"{'AB'[n]} ({own.name})") for n, own in enumerate(sides)]
    loaded = recipe_for([*sides[0].saved, *sides[1].saved], recipe, "gram")
    names = [*_TABLES, record_of(Path(_TABLES[0])).name, *REPORT_FILES]
    writer = Writer([*loaded.files, *mask_files(*masks)], overwrite)
    folder = None if output is None else ResultFolder(Path(output), "compare", names, writer)
    with folder.claimed() if folder else nullcontext():
        layout = layout_for(loaded, sides, warn)
        first, second = samples_of(sides, layout, warn, progress or (lambda *_: None))
        found = differences_of(Contrast(first, second, layout, significance))
        if folder:
            with folder.writing():
                _save(found, folder.path, _written(framing, masks))
            part = partial(comparison_part, found, list(dict.fromkeys(lines)))
            title = f"{first.name} against {second.name}"
            save_report(folder, title, lambda page: {"comparison": part(page)})
            folder.remove_stale()
    return found


def _written(framing: Framing, masks: list[Any]) -> dict[str, Any]:
    names = [public_name(m) if isinstance(m, str | PathLike) else "weights" for m in masks]
    return framing.written() | ({"masks": names} if any(m is not None for m in masks) else {})


def _save(found: Differences, folder: Path, framing: dict[str, Any]) -> None:
    for name, table in zip(_TABLES, (found, found.summary), strict=True):
        save_table(folder / name, list(table), table.rows(), FORMAT_VERSION)
    contrast = found._contrast
    recipe = contrast.layout.recipe.written([term.written() for term in contrast.layout.terms])
    made = {"a": contrast.a.name, "b": contrast.b.name, "significance": contrast.significance}
    made |= {"framing": framing, "recipe": recipe, "versions": versions()}
    save_record([folder / name for name in _TABLES], made | {"code": contrast.layout.code()})
