"""Steps from an image to an image, outside of a solver."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.errors import Inapplicable
from statreg.images import Pixels

NO_IMAGE = "saved statistics do not hold the exemplar's image"


@dataclass(frozen=True, eq=False)
class OperatorContext:
    """What an `Operator` may use beside the image. All of it is at the scale of its stage."""

    weights: tuple[float, ...]
    """One for each of the `exemplars`. They are positive, and sum to 1."""
    pixels: Pixels
    """The exemplars' colours, mixed by those weights, in float64 on the CPU: `mean` (channels,),
    `covariance` (channels, channels), and `quantiles` (channels, n) from minimum to maximum."""
    generator: torch.Generator
    """On the CPU, seeded by the run and the stage. With random numbers from here or from `rng`
    alone, a seed fixes the result and a resumed run ends as an unbroken one."""
    rng: np.random.Generator
    """The same for NumPy."""
    is_picture: bool
    """Whether the channels are grey or RGB, and have not been rescaled as separate maps."""
    _images: tuple[Tensor, ...] | None = field(repr=False)
    _masks: tuple[NDArray[np.float64] | None, ...] = field(default=(), repr=False)
    _fixed: Tensor | None = field(default=None, repr=False)

    @property
    def fixed(self) -> Tensor | None:
        """(height, width) flags on the CPU, of the pixels that stay; or None if none does.

        The run puts them back afterwards, and takes the change at their edge back from the others.
        """
        return None if self._fixed is None else self._fixed.to("cpu", copy=True)

    @property
    def exemplars(self) -> tuple[Tensor, ...]:
        """Copies of the (1, channels, height, width) exemplars, which may differ in size.

        Saved statistics hold no image, so there this raises `Inapplicable`.
        """
        if self._images is None:
            raise Inapplicable(NO_IMAGE)
        return tuple(image.clone() for image in self._images)

    @property
    def masks(self) -> tuple[Tensor | None, ...]:
        """For each of the `exemplars`, its (height, width) weights up to 1, or None for no mask.

        Outside its mask an exemplar holds only copies of its inside, with seams between them.
        """
        masks = self._masks or [None] * len(self.weights)
        return tuple(None if mask is None else torch.tensor(mask) for mask in masks)


class Operator(ABC):
    """A step from an image to an image: at the start, before a stage's steps, or at the finish.

    A subclass gives `name` and `apply`. Its parameters are its constructor's keyword arguments,
    which are checked as a family's are. It keeps no state between calls.

    Examples:
        >>> @statreg.register
        ... class Mirror(statreg.Operator):
        ...     name = "demo.mirror"
        ...
        ...     def apply(self, image, context):
        ...         return (image + image.flip(3)) / 2
        >>> recipe = {"extends": "gram", "solver": {"finish_operators": ["demo.mirror"]}}
        >>> y = statreg.synthesize(statreg.load_image("demo/exemplar.png"), recipe, steps=2).image
        >>> y.equal(y.flip(3))
        True
    """

    name: ClassVar[str]
    """By which recipes know it."""
    revision: ClassVar[int] = 1
    """Rises when a built-in one's results change. Any other goes by its source as well."""

    @property
    def copies_exemplar(self) -> bool:
        """Whether it brings in pieces of the exemplar, which confounds a study of statistics."""
        return False

    @property
    def replaces_image(self) -> bool:
        """Whether it takes only the size of the image. It can then stand for the starting noise."""
        return False

    @abstractmethod
    def apply(self, image: Tensor, context: OperatorContext) -> Tensor:
        """Change the image. The run holds the result to the recipe's range.

        Args:
            image: (1, channels, height, width), in the exemplar's units. It may be written to.
            context: The exemplars, their colours, and random generators.

        Returns:
            An image of the same size. One channel stands for the same in all.

        Raises:
            Inapplicable: It cannot be used here. The run warns, and goes on without it.
        """

    def check(self, context: OperatorContext) -> None:  # noqa: B027
        """Say before the run starts whether it can be used, so that the warning comes early.

        Args:
            context: As `apply` will get it.

        Raises:
            Inapplicable: It cannot.
        """
