"""The family protocol: `compute`, `grad` and `count`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Set
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.images import check_batch, own_precision, shape_of
from statreg.protocol.labels import Labels
from statreg.protocol.representation import Representation, RepresentationCache
from statreg.protocol.windows import Windows

Shape = tuple[int, int, int]
"""The type of the shape of one image: (channels, height, width)."""

Values: TypeAlias = Any
"""A (batch, count) tensor, or for a `CloudFamily` a tuple of clouds."""


class Family(ABC):
    """A named vector of statistics of an image.

    A subclass gives `name`, `count` and `compute`. Its parameters are its constructor's keyword
    arguments, which the registry checks against their annotations.

    Examples:
        >>> class MeanColour(statreg.Family):
        ...     name = "demo.mean_colour"
        ...
        ...     def count(self, shape):
        ...         return shape[0]
        ...
        ...     def compute(self, image):
        ...         return image.mean((2, 3))
        >>> MeanColour().compute(torch.ones(1, 3, 8, 8))
        tensor([[1., 1., 1.]])
    """

    name: ClassVar[str]
    """By which recipes know it, such as `my.skew`."""
    revision: ClassVar[int] = 1
    """Rises when a built-in one's results change. Any other goes by its source as well."""
    least_masked_samples: ClassVar[int] = 16
    """Of a `level` of its labels. With fewer inside a mask, that level is of the filled image."""

    if TYPE_CHECKING:  # A subclass may give an attribute or a property.

        @property
        def traits(self) -> Set[str]: ...

    else:
        traits = frozenset()
        """What leaves its values as they are, which `statreg check` holds it to: `shift_invariant`
        (rolling the image), `offset_invariant` (adding a number to it) and `gain_invariant`
        (multiplying it by a positive one)."""

    @abstractmethod
    def count(self, shape: Shape) -> int:
        """Count the entries.

        Args:
            shape: Of one image.

        Returns:
            The length of a row of `compute`.

        Raises:
            InputError: The family cannot take an image of this shape.
        """

    @abstractmethod
    def compute(self, image: Tensor) -> Values:
        """Measure each image of a batch on its own.

        Args:
            image: (batch, channels, height, width), float32 or float64.

        Returns:
            (batch, count), of the same type.
        """

    def grad(self, image: Tensor, cotangent: Values) -> Tensor:
        """Differentiate  Σ cotangent · compute(image).

        Override it where autograd cannot follow `compute`; a loss then calls it.

        Args:
            image: (batch, channels, height, width), float32 or float64.
            cotangent: Shaped like the result of `compute`.

        Returns:
            The gradient, shaped like `image`.
        """
        with torch.enable_grad():
            leaf = image.detach().requires_grad_()
            (gradient,) = torch.autograd.grad(self.compute(leaf), leaf, cotangent)
        return gradient

    def labels(self, shape: Shape) -> Labels:
        """Say what each entry is.

        Args:
            shape: Of one image.

        Returns:
            One label per entry; by default its number.
        """
        return Labels(entry=np.arange(self.count(shape)))

    def scale(self, image: Tensor) -> Tensor:
        """Give the unit in which each entry's error is measured against an exemplar.

        It should change with the image's units as the entry does. The default is the root mean
        square of all entries, which suits entries of one kind that cannot all be near zero.
        For a cloud it is the root mean square distance of its points from their mean.

        Args:
            image: A batch of exemplars.

        Returns:
            (batch, count)
        """
        return usual_scale(self.compute(image))

    def constants(self, image: Tensor) -> Tensor:
        """Give what the definition takes from the exemplar, such as its colour covariance.

        Most families take nothing. Constants are saved with the statistics, and the weighted mean
        of several exemplars' must make sense. Until it is bound, a family uses each image's own.

        Args:
            image: A batch of exemplars.

        Returns:
            (batch, n)
        """
        return image.new_empty(len(image), 0)

    def bind(self, constants: Tensor) -> "Family":
        """Fix what the definition takes from the exemplar.

        Args:
            constants: One row of `constants`, (n,).

        Returns:
            A copy that measures every image with them.
        """
        return self

    def bind_each(self, constants: Tensor) -> "Family | None":
        """Fix other constants for each image of a batch, in place of any that it is bound to.

        Without it, syntheses whose constants differ are not made in one batch.

        Args:
            constants: A row for each image, (batch, n).

        Returns:
            A copy that measures each image of such a batch with its own row, or None.
        """
        return None

    def anchor_mask(self, shape: Shape) -> NDArray[np.bool_]:
        """Mark the marginals and energies, which pruning keeps whatever their rank.

        They set the levels that the other entries are relative to.

        Args:
            shape: Of one image.

        Returns:
            One flag per entry. By default none is set.
        """
        return np.zeros(self.count(shape), bool)

    def restricted_to(
        self, shape: Shape, entries: NDArray[np.int64]
    ) -> "tuple[Family, NDArray[np.int64]]":
        """Offer a cheaper family that still has some of the entries.

        A loss calls it once for a term with `select`, and then evaluates the result, on images of
        any size.

        Args:
            shape: Of the exemplar.
            entries: The numbers of the selected entries, or clouds.

        Returns:
            That family, and the places of those entries in it.
        """
        return self, entries

    def blocks_and_costs(self, shape: Shape) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Say which entries are computed together, and at what cost, for pruning that saves time.

        `restricted_to` should then skip the blocks of which no entry is selected. By default all
        entries are one block.

        Args:
            shape: Of one image.

        Returns:
            The number of each entry's block, and each block's cost, roughly in multiplications
            for each pixel.
        """
        count = self.count(shape)
        return np.zeros(count, np.int64), np.array([float(count)])

    def compute_pooled(self, image: Tensor, windows: Windows) -> Tensor:
        """Measure in windows, for poolings and masks: `compute`, with weighted spatial means.

        Without it the family is measured on a crop around each window, which is approximate.

        Args:
            image: (batch, channels, height, width), float32 or float64.
            windows: Over that image. `windows.mean(maps)` takes the place of `maps.mean((2, 3))`.

        Returns:
            (batch, windows, count), which autograd can follow.

        Raises:
            NotImplementedError: The subclass has none.
        """
        raise NotImplementedError(f"{self.name} has no compute_pooled")

    def scale_pooled(self, image: Tensor, windows: Windows) -> Tensor | None:
        """Give each window its own `scale`.

        The whole image's serves most entries. One that is divided by its window's contrast needs
        a larger unit where that is low, or a blank window outweighs all others.

        Args:
            image: A batch of exemplars.
            windows: Over that image.

        Returns:
            (batch, windows, count), or None for the whole image's.
        """
        return None

    # How a loss evaluates it, together with other families. See evaluation.py.

    def _values_through(self, cache: RepresentationCache) -> Values:
        return self.compute(cache.image)

    def _scales_through(self, cache: RepresentationCache) -> Tensor:
        return self.scale(cache.image)

    def _pools_exactly(self) -> bool:
        return _follows(self, "compute_pooled", "compute") and overrides(
            self, Family, "compute_pooled"
        )

    def _pooled_through(self, cache: RepresentationCache, windows: Windows) -> Tensor:
        """If it `_pools_exactly`."""
        return self.compute_pooled(cache.image, windows)

    def _shared_representations(self) -> tuple[Representation, ...]:
        return ()

    def _needs_one_size(self) -> bool:
        """Whether its entries mean something else at another size, even if they are as many."""
        return False

    def _defines_scale(self) -> bool:
        return overrides(self, Family, "scale")

    def _defines_grad(self) -> bool:
        return overrides(self, Family, "grad")

    def _classes(self) -> "tuple[type[Family], ...]":
        """Whose code it runs."""
        return (type(self),)

    def _registered_class(self) -> "type[Family]":
        return type(self)


class SharedFamily(Family):
    """A family that reduces a `Representation`, which it may share with others.

    A subclass gives `representation` and `reduce` in place of `compute`.
    """

    @property
    @abstractmethod
    def representation(self) -> Representation:
        """What `reduce` starts from."""

    @abstractmethod
    def reduce(self, value: Any, /) -> Values:
        """Compute the statistics from the representation.

        Args:
            value: What the representation computed.

        Returns:
            (batch, count)
        """

    def reduce_scale(self, value: Any, /) -> Tensor:
        """Compute `scale` from the representation.

        Args:
            value: What the representation computed.

        Returns:
            (batch, count)
        """
        return usual_scale(self.reduce(value))

    def pooled_representation(self, windows: Windows) -> Representation:
        """Choose what `reduce_pooled` starts from, if families share the weighted means too.

        Args:
            windows: They can be a field of a frozen dataclass.

        Returns:
            By default `representation`.
        """
        return self.representation

    def reduce_pooled(self, value: Any, windows: Windows, /) -> Tensor:
        """Compute `compute_pooled` from the representation.

        Args:
            value: What `pooled_representation` computed.
            windows: Over that image.

        Returns:
            (batch, windows, count)

        Raises:
            NotImplementedError: The subclass has none.
        """
        raise NotImplementedError(f"{self.name} has no reduce_pooled")

    def compute(self, image: Tensor) -> Values:
        return self._through_representation(self.reduce, image)

    def compute_pooled(self, image: Tensor, windows: Windows) -> Tensor:
        value = RepresentationCache(image)[self.pooled_representation(windows)]
        return self.reduce_pooled(value, windows)

    def scale(self, image: Tensor) -> Tensor:
        return self._through_representation(self.reduce_scale, image)

    def _through_representation(self, reduce: Callable[[Any], Values], image: Tensor) -> Values:
        check_batch(image)
        self.count(shape_of(image))
        with own_precision(image):
            return reduce(RepresentationCache(image)[self.representation])

    def _values_through(self, cache: RepresentationCache) -> Values:
        if overrides(self, SharedFamily, "compute"):
            return self.compute(cache.image)
        return self.reduce(cache[self.representation])

    def _scales_through(self, cache: RepresentationCache) -> Tensor:
        if overrides(self, SharedFamily, "scale"):
            return self.scale(cache.image)
        return self.reduce_scale(cache[self.representation])

    def _pools_exactly(self) -> bool:
        own = [m for m in ("compute_pooled", "reduce_pooled") if overrides(self, SharedFamily, m)]
        return bool(own) and all(_follows(self, own[0], other) for other in ("compute", "reduce"))

    def _pooled_through(self, cache: RepresentationCache, windows: Windows) -> Tensor:
        if overrides(self, SharedFamily, "compute_pooled"):
            return self.compute_pooled(cache.image, windows)
        return self.reduce_pooled(cache[self.pooled_representation(windows)], windows)

    def _shared_representations(self) -> tuple[Representation, ...]:
        return (self.representation,)

    def _defines_scale(self) -> bool:
        return any(overrides(self, SharedFamily, method) for method in ("scale", "reduce_scale"))


def overrides(family: Family, base: type, method: str) -> bool:
    """Whether the family's class has put something else in place of that method of `base`."""
    return getattr(type(family), method) is not getattr(base, method)


def _follows(family: Family, method: str, other: str) -> bool:
    """False if a subclass has changed the other method since, and left this one as it was."""
    last = next(kind for kind in type(family).__mro__ if {method, other} & vars(kind).keys())
    return method in vars(last)


def is_own_scale(values: Values, scales: Values) -> Values:
    """That marks a variance or an amplitude, in a family that defines its scales."""
    return abs(values / scales - 1) < 0.01


def usual_scale(values: Values) -> Tensor:
    if isinstance(values, Tensor):
        return values.square().mean(1, keepdim=True).sqrt().expand_as(values)
    variances = [
        torch.maximum(cloud.var(1, correction=0).sum(1), 1e-6 * cloud.mean(1).square().sum(1))
        for cloud in values
    ]
    return torch.stack(variances, dim=1).sqrt()
