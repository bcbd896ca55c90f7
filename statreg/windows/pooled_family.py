"""A family measured in each of some windows."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from string import digits
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from statreg.arrays import Doubles, Flags, Indices
from statreg.errors import InputError, whole_number
from statreg.images import check_batch, own_precision, shape_of
from statreg.protocol import (
    CloudFamily,
    Family,
    Labels,
    Pooling,
    Representation,
    RepresentationCache,
    Shape,
    Windows,
    blocks_of,
    followed,
    form_of,
    scales_of,
    shaped,
)
from statreg.windows.crops import crops_of, values_on_crops
from statreg.windows.placement import MARGIN, Placement

_MOST_ENTRIES = 50_000_000


def pooled(
    family: Family, windows: Pooling | Tensor | ArrayLike, *, margin: int | None = None
) -> Family:
    """Measure a family in each of some windows, and not over the whole image.

    A window w replaces every spatial mean by Σ w · (…) / Σ w, after the filtering. A family with no
    `compute_pooled` is measured on a crop around each window, which is approximate.

    Args:
        family: From `statreg.family`, or one of your own. It must give a vector.
        windows: A pooling, or (windows, height, width) weights.
        margin: Pixels of mirror image around the image, which keep the filters from wrapping
            around. By default 64 for a pooling, as in a recipe, and 0 for weights.

    Returns:
        A family of windows × count entries, window by window. Its labels also have the `window`,
        its `eccentricity` and its `angle` in degrees. Its scales are those of the whole image,
        and larger for a smaller window, so that a loss weighs each window by its area.

    Raises:
        InputError: The family gives point clouds, or the weights are wrong.

    Examples:
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> windows = statreg.pooling("log_polar", fovea=16)
        >>> family = statreg.pooled(statreg.family("gram.marginal"), windows)
        >>> family.labels(x.shape[1:])[0]
        window=0 eccentricity=26.25 angle=0.0 ring=1 wedge=0 moment=mean colour=0
    """
    if not isinstance(family, Family):
        raise InputError(f"give a family from statreg.family, not {family!r:.40}.")
    source, usual = (windows, MARGIN) if isinstance(windows, Pooling) else (Windows(windows), 0)
    margin = usual if margin is None else whole_number("margin", margin, least=0)
    return Pooled(family, Placement(source, margin))


def values_in(family: Family, cache: RepresentationCache, windows: Windows) -> Tensor:
    """(batch, windows, count), exactly or on crops."""
    if not family._pools_exactly():
        return values_on_crops(family, cache, windows)
    due = len(cache.image), len(windows), family.count(shape_of(cache.image))
    with own_precision(cache.image):
        values = followed(family, cache.image, lambda: family._pooled_through(cache, windows))
    return shaped(values, due, family, "compute_pooled")


def has_samples(family: Family, shape: Shape, areas: Doubles, least: float) -> Flags | None:
    """(areas, count): whether each has so many of an entry's. None if the family has no levels.

    A sample of level j stands for 4^j pixels. An entry counts as of its coarsest level.
    """
    columns = form_of(family).labels(shape).columns if family.count(shape) else {}
    levels = [columns[key] for key in columns if key.rstrip(digits) == "level"]
    if not levels or any(column.dtype.kind not in "iu" for column in levels):
        return None
    level = np.max(levels, axis=0)
    return np.logical_or(areas[:, None] >= least * 4.0**level, level < 0)


@dataclass(frozen=True)
class Pooled(Family):
    """Window by window, the source's entries that the window is large enough for."""

    source: Family
    placement: Placement
    _kept_by_shape: dict[Any, Any] = field(
        default_factory=dict, init=False, compare=False, repr=False
    )

    def __post_init__(self) -> None:
        if isinstance(self.source, CloudFamily):
            raise InputError(
                f"{self.name} gives point clouds, which cannot be pooled. Give its term "
                "'summary: true', or 'pooling: none'."
            )

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.source.name

    def count(self, shape: Shape) -> int:
        kept = self._kept(shape)
        return len(self._areas(shape)) * self.source.count(shape) if kept is None else len(kept)

    def compute(self, image: Tensor) -> Tensor:
        check_batch(image)
        return self._values_through(RepresentationCache(image))

    def scale(self, image: Tensor) -> Tensor:
        check_batch(image)
        return self._scales_through(RepresentationCache(image))

    def labels(self, shape: Shape) -> Labels:
        window, entry = self.places(shape)
        where = self.placement.whole(shape[1:]).labels[window].columns
        own = dict(form_of(self.source).labels(shape)[entry].columns)
        # Only over the whole image do a filter's ripples cancel.
        if "always_zero" in own:
            own["always_zero"] = np.zeros(len(entry), bool)
        return Labels(**where, **{f"own_{k}" if k in where else k: v for k, v in own.items()})

    def anchor_mask(self, shape: Shape) -> Flags:
        return self.source.anchor_mask(shape)[self.places(shape)[1]]

    def blocks_and_costs(self, shape: Shape) -> tuple[Indices, Doubles]:
        blocks, costs = blocks_of(self.source, shape)
        return blocks[self.places(shape)[1]], costs

    def restricted_to(self, shape: Shape, entries: Indices) -> tuple[Family, Indices]:
        window, entry = (places[entries] for places in self.places(shape))
        needed, which = np.unique(entry, return_inverse=True)
        source, places = self.source.restricted_to(shape, needed)
        if source is self.source:
            return self, entries
        cheaper = Pooled(source, self.placement)
        own, kept = window * source.count(shape) + places[which], cheaper._kept(shape)
        return cheaper, own if kept is None else np.searchsorted(kept, own)

    def constants(self, image: Tensor) -> Tensor:
        return self.source.constants(image)

    def bind(self, constants: Tensor) -> "Pooled":
        bound = self.source.bind(constants)
        return self if bound is self.source else replace(self, source=bound)

    def bind_each(self, constants: Tensor) -> "Pooled | None":
        """The crops of an image would be a batch of their own."""
        bound = self.source.bind_each(constants) if self.source._pools_exactly() else None
        return None if bound is None else replace(self, source=bound)

    def places(self, shape: Shape) -> tuple[Indices, Indices]:
        """Of each entry: its window, and its number in the source."""
        kept = self._kept(shape)
        numbers = np.arange(self.count(shape)) if kept is None else kept
        return np.divmod(numbers, max(self.source.count(shape), 1))

    def is_left_out(self, shape: Shape) -> bool:
        """Whether the windows are too small for all of the source's entries."""
        return self.count(shape) == 0 < self.source.count(shape)

    def area_gains(self, shape: Shape) -> Doubles:
        """Of each window's scales: squared errors then count in proportion to its area."""
        areas = self._areas(shape)
        return np.sqrt(areas.mean() / areas.clip(min=1e-12 * areas.mean()))

    def _values_through(self, cache: RepresentationCache) -> Tensor:
        shape = shape_of(cache.image)
        self.count(shape)
        placed = self.placement.on(shape[1:])
        if self.source._pools_exactly():
            values = values_in(self.source, cache.mirrored(placed.margins), placed.on_canvas)
        else:
            values = values_in(self.source, cache, placed.windows)
        return self._selected(values, shape)

    def _scales_through(self, cache: RepresentationCache) -> Tensor:
        source, shape, scales = self.source, shape_of(cache.image), None
        placed, areas, count = self.placement.on(shape[1:]), self._areas(shape), source.count(shape)
        if source._pools_exactly():
            cache = cache.mirrored(placed.margins)
            scales = source.scale_pooled(cache.image, placed.on_canvas)
        if scales is None:
            whole = shaped(scales_of(source, cache), (len(cache.image), count), source, "scale")
            scales = whole[:, None].expand(-1, len(areas), -1)
        shaped(scales, (len(cache.image), len(areas), count), source, "scale_pooled")
        return self._selected(scales * scales.new_tensor(self.area_gains(shape))[:, None], shape)

    def _selected(self, values: Tensor, shape: Shape) -> Tensor:
        if (kept := self._kept(shape)) is None:
            return values.flatten(1)
        if (key := (shape, values.device)) not in self._kept_by_shape:
            with torch.inference_mode(False):
                self._kept_by_shape[key] = torch.tensor(kept, device=values.device)
        return values.flatten(1).index_select(1, self._kept_by_shape[key])

    def _areas(self, shape: Shape) -> Doubles:
        return self.placement.whole(shape[1:]).windows.areas

    def _kept(self, shape: Shape) -> Indices | None:
        """Places among all windows × count entries, or None for all."""
        if shape not in self._kept_by_shape:
            self._check(shape)
            self._kept_by_shape[shape] = self._large_enough(shape)
        return self._kept_by_shape[shape]

    def _large_enough(self, shape: Shape) -> Indices | None:
        if not (least := self.placement.least_samples):
            return None
        enough = has_samples(self.source, shape, self._areas(shape), least)
        return None if enough is None else np.flatnonzero(enough)

    def _check(self, shape: Shape) -> None:
        count, placed = self.source.count(shape), self.placement.on(shape[1:])
        if (entries := count * len(placed.windows)) > _MOST_ENTRIES:
            raise InputError(
                f"in {len(placed.windows):,} windows {self.name} has {entries:,} entries, which is "
                f"over the limit of {_MOST_ENTRIES:,}. Use larger windows, or a smaller family."
            )
        if not self.source._pools_exactly():
            list(crops_of(self.source, shape, placed.windows))
        elif self.source.count((shape[0], *placed.on_canvas.size)) != count:
            raise InputError(
                f"the entries of {self.name} depend on the image's size, so its pooling can have "
                "no 'margin'. Set that to 0."
            )

    def _shared_representations(self) -> tuple[Representation, ...]:
        return self.source._shared_representations()

    def _classes(self) -> tuple[type[Family], ...]:
        return self.source._classes()

    def _registered_class(self) -> type[Family]:
        return self.source._registered_class()

    def _needs_one_size(self) -> bool:
        return self.placement.full_size is None

    def _defines_scale(self) -> bool:
        return self.source._defines_scale()

    def _defines_grad(self) -> bool:
        return self.source._defines_grad() and not self.source._pools_exactly()


def by_placement(change: Callable[[Placement], Placement]) -> Callable[[Family], Family]:
    """What changes a pooled family's placement, so that families which shared one still do."""
    changed: dict[int, Placement] = {}

    def apply(family: Family) -> Family:
        if not isinstance(family, Pooled):
            return family
        if id(family.placement) not in changed:
            changed[id(family.placement)] = change(family.placement)
        return replace(family, placement=changed[id(family.placement)])

    return apply
