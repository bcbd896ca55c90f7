"""Families that are functions of another family."""

import copy
from abc import abstractmethod
from typing import Self

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from statreg.images import check_batch, own_precision, shape_of
from statreg.protocol.evaluation import scales_of, values_of
from statreg.protocol.family import Family, Shape, Values, overrides, usual_scale
from statreg.protocol.labels import Labels
from statreg.protocol.representation import Representation, RepresentationCache
from statreg.protocol.windows import Windows


class Wrapper(Family):
    """A family that transforms the values of another, its `source`.

    A subclass gives `name`, `source` and `transform`. In a loss the source goes on sharing its
    representation with the other terms, is bound to the exemplar's constants, and uses its own
    `grad`. The count, the labels and the anchors are the source's, unless the subclass gives
    another count.

    Examples:
        >>> class Squared(statreg.Wrapper):
        ...     name = "demo.squared"
        ...     source = statreg.family("gram.sub_Xori")
        ...
        ...     def transform(self, values, shape):
        ...         return values.square()
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> Squared().compute(x).equal(Squared.source.compute(x) ** 2)
        True
    """

    source: Family
    """The family that it wraps: an attribute, a dataclass's field or a property."""

    @abstractmethod
    def transform(self, values: Values, shape: Shape) -> Values:
        """Compute the statistics from the source's, differentiably.

        Args:
            values: What the source computed.
            shape: Of one image.

        Returns:
            (batch, count)
        """

    def transform_scale(self, scales: Tensor, shape: Shape) -> Tensor | None:
        """Compute `scale` from the source's.

        Args:
            scales: The source's.
            shape: Of one image.

        Returns:
            (batch, count), or None for the default: the root mean square of all entries.
        """
        return None

    def count(self, shape: Shape) -> int:
        return self.source.count(shape)

    def labels(self, shape: Shape) -> Labels:
        return self.source.labels(shape) if self._keeps_entries(shape) else super().labels(shape)

    def anchor_mask(self, shape: Shape) -> NDArray[np.bool_]:
        if self._keeps_entries(shape):
            return self.source.anchor_mask(shape)
        return super().anchor_mask(shape)

    def compute(self, image: Tensor) -> Values:
        check_batch(image)
        with own_precision(image):
            return self._wrapped_values(RepresentationCache(image))

    def scale(self, image: Tensor) -> Tensor:
        check_batch(image)
        with own_precision(image):
            return self._wrapped_scales(RepresentationCache(image))

    def constants(self, image: Tensor) -> Tensor:
        return self.source.constants(image)

    def bind(self, constants: Tensor) -> Self:
        return self._around(self._wrapped.bind(constants))

    def bind_each(self, constants: Tensor) -> Self | None:
        bound = None if overrides(self, Wrapper, "bind") else self._wrapped.bind_each(constants)
        return None if bound is None else self._around(bound)

    def _around(self, bound: Family) -> Self:
        if bound is self._wrapped:
            return self
        twin = copy.copy(self)
        vars(twin)["_bound_source"] = bound  # `source` may be frozen, or a property.
        return twin

    @property
    def _wrapped(self) -> Family:
        return vars(self).get("_bound_source", self.source)

    def _keeps_entries(self, shape: Shape) -> bool:
        return self.count(shape) == self.source.count(shape)

    def _wrapped_values(self, cache: RepresentationCache) -> Values:
        return self.transform(values_of(self._wrapped, cache), shape_of(cache.image))

    def _wrapped_scales(self, cache: RepresentationCache) -> Tensor:
        scales = self.transform_scale(scales_of(self._wrapped, cache), shape_of(cache.image))
        return usual_scale(self._values_through(cache)) if scales is None else scales

    def _values_through(self, cache: RepresentationCache) -> Values:
        if overrides(self, Wrapper, "compute"):
            return self.compute(cache.image)
        return self._wrapped_values(cache)

    def _scales_through(self, cache: RepresentationCache) -> Tensor:
        if overrides(self, Wrapper, "scale"):
            return self.scale(cache.image)
        return self._wrapped_scales(cache)

    def _pools_exactly(self) -> bool:
        if overrides(self, Family, "compute_pooled") or overrides(self, Wrapper, "compute"):
            return super()._pools_exactly()
        return self._wrapped._pools_exactly()

    def _pooled_through(self, cache: RepresentationCache, windows: Windows) -> Tensor:
        if overrides(self, Family, "compute_pooled"):
            return self.compute_pooled(cache.image, windows)
        rows = self._wrapped._pooled_through(cache, windows).flatten(0, 1)
        return self.transform(rows, shape_of(cache.image)).unflatten(0, (-1, len(windows)))

    def _shared_representations(self) -> tuple[Representation, ...]:
        return self._wrapped._shared_representations()

    def _classes(self) -> tuple[type[Family], ...]:
        return type(self), *self.source._classes()

    def _defines_grad(self) -> bool:
        return super()._defines_grad() or self._wrapped._defines_grad()

    def _defines_scale(self) -> bool:
        return any(overrides(self, Wrapper, method) for method in ("scale", "transform_scale"))
