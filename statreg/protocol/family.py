"""The family protocol: `compute`, `grad` and `count`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Set
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.protocol.images import check_batch, own_precision
from statreg.protocol.labels import Labels
from statreg.protocol.representation import Analysis, Representation

Shape = tuple[int, int, int]
"""(channels, height, width) of one image."""

Values: TypeAlias = Any
"""A (batch, count) tensor, or for a `CloudFamily` a tuple of clouds."""


class Family(ABC):
    """A named vector of statistics of an image.

    A subclass gives `name`, `count` and `compute`. Its parameters are its constructor's keyword
    arguments, which the registry checks against their annotations.
    """

    name: ClassVar[str]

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
        """The number of entries. Raises `InputError` for a shape that the family cannot take."""

    @abstractmethod
    def compute(self, image: Tensor) -> Values:
        """(batch, channels, height, width) → (batch, count), each image on its own."""

    def grad(self, image: Tensor, cotangent: Values) -> Tensor:
        """The gradient of  Σ cotangent · compute(image),  shaped like `image`.

        Override it where autograd cannot follow `compute`; the composer then calls it.
        """
        with torch.enable_grad():
            leaf = image.detach().requires_grad_()
            (gradient,) = torch.autograd.grad(self.compute(leaf), leaf, cotangent)
        return gradient

    def labels(self, shape: Shape) -> Labels:
        """One label per entry."""
        return Labels(entry=np.arange(self.count(shape)))

    def scale(self, image: Tensor) -> Tensor:
        """(batch, count): the unit in which each entry's error is measured against this exemplar.

        It should change with the image's units as the entry does. The default is the root mean
        square of all entries, which suits entries of one kind that cannot all be near zero.
        For a cloud it is the root mean square distance of its points from their mean.
        """
        return _usual_scale(self.compute(image))

    def constants(self, image: Tensor) -> Tensor:
        """(batch, n): what the definition takes from the exemplar, such as its colour covariance.

        Most families take nothing. Constants are saved with the statistics, and the weighted mean
        of several exemplars' must make sense. Until it is bound, a family uses each image's own.
        """
        return image.new_empty(len(image), 0)

    def bind(self, constants: Tensor) -> "Family":
        """A copy that measures every image with one row of `constants`, (n,)."""
        return self

    def anchor_mask(self, shape: Shape) -> NDArray[np.bool_]:
        """Which entries are marginals and energies. Pruning keeps them whatever their rank.

        They set the levels that the other entries are relative to. By default there are none.
        """
        return np.zeros(self.count(shape), bool)

    def restricted_to(
        self, shape: Shape, entries: NDArray[np.int64]
    ) -> "tuple[Family, NDArray[np.int64]]":
        """A cheaper family that still has these entries, or clouds, and their places in it.

        A loss calls it once for a term with `select`, and then evaluates the result, on images of
        any size.
        """
        return self, entries


class SharedFamily(Family):
    """A family that reduces a `Representation`, which it may share with others."""

    @property
    @abstractmethod
    def representation(self) -> Representation:
        """What `reduce` starts from."""

    @abstractmethod
    def reduce(self, value: Any, /) -> Values:
        """The representation's value → (batch, count)"""

    def reduce_scale(self, value: Any, /) -> Tensor:
        """`scale`, from the representation's value."""
        return _usual_scale(self.reduce(value))

    def compute(self, image: Tensor) -> Values:
        return self._through_representation(self.reduce, image)

    def scale(self, image: Tensor) -> Tensor:
        return self._through_representation(self.reduce_scale, image)

    def _through_representation(self, reduce: Callable[[Any], Values], image: Tensor) -> Values:
        check_batch(image)
        _, channels, height, width = image.shape
        self.count((channels, height, width))
        with own_precision(image):
            return reduce(Analysis(image)[self.representation])


def _usual_scale(values: Values) -> Tensor:
    if isinstance(values, Tensor):
        return values.square().mean(1, keepdim=True).sqrt().expand_as(values)
    variances = [
        torch.maximum(cloud.var(1, correction=0).sum(1), 1e-6 * cloud.mean(1).square().sum(1))
        for cloud in values
    ]
    return torch.stack(variances, dim=1).sqrt()
