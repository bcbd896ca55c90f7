"""Measuring in windows a family that cannot weigh its means: on a crop around each."""

from collections.abc import Iterator
from contextlib import suppress
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor

from statreg.errors import InputError
from statreg.images import shape_of
from statreg.protocol import Family, RepresentationCache, Shape, Windows, shaped, values_of

_LEAST_SIDE = 16

_boxes: "WeakKeyDictionary[Windows, list[tuple[range, range]]]" = WeakKeyDictionary()


def values_on_crops(family: Family, cache: RepresentationCache, windows: Windows) -> Tensor:
    """(batch, windows, count). Each pixel of a crop counts alike."""
    rows, shape = [], shape_of(cache.image)
    due = len(cache.image), family.count(shape)
    for down, across in crops_of(family, shape, windows):
        crop = cache.image[..., down.start : down.stop, across.start : across.stop].contiguous()
        rows.append(shaped(values_of(family, cache.of(crop)), due, family, "compute"))
    return torch.stack(rows, dim=1)


def crops_of(family: Family, shape: Shape, windows: Windows) -> Iterator[tuple[range, range]]:
    """The box in which a window has half its height, widened until the family takes it."""
    if windows not in _boxes:
        _boxes[windows] = list(_half_height_boxes(windows))
    count = family.count(shape)
    for box in _boxes[windows]:
        side = _LEAST_SIDE
        while True:
            crop = _widened(box[0], side, shape[1]), _widened(box[1], side, shape[2])
            if side >= max(shape[1:]) > _LEAST_SIDE and len(windows) > 1 and crop != box:
                raise InputError(
                    f"{family.name} has other entries on a crop than on the whole image, so it "
                    "cannot be measured in windows. Give its term 'pooling: none', or give the "
                    "family compute_pooled."
                )
            with suppress(InputError):
                if family.count((shape[0], *map(len, crop))) == count:  # type: ignore[arg-type]
                    break
            side += side // 2
        yield crop


def _half_height_boxes(windows: Windows) -> Iterator[tuple[range, range]]:
    matrix = windows._matrix
    for pixels, weights in zip(
        *(np.split(array, matrix.indptr[1:-1]) for array in (matrix.indices, matrix.data)),
        strict=True,
    ):
        rows, columns = np.divmod(pixels[weights >= weights.max() / 2], windows.size[1])
        yield range(rows.min(), rows.max() + 1), range(columns.min(), columns.max() + 1)


def _widened(span: range, least: int, side: int) -> range:
    length = min(max(len(span), least), side)
    start = min(max(span.start - (length - len(span)) // 2, 0), side - length)
    return range(start, start + length)
