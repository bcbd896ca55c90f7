"""Where statistics are taken: a rule that lays windows over an image of any size."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from statreg.protocol.labels import Labels
from statreg.protocol.windows import Windows
from statreg.transforms import Grid


class Pooling(ABC):
    """Windows over an image, in each of which a family is measured. A recipe's `pooling` names one.

    A subclass gives `name` and `windows`. Its parameters are its constructor's keyword arguments.

    Examples:
        >>> @statreg.register
        ... class Halves(statreg.Pooling):
        ...     name = "demo.halves"
        ...
        ...     def windows(self, size):
        ...         left = (torch.arange(size[1]) < size[1] / 2).expand(size)
        ...         return torch.stack([left, ~left]).float()
        >>> recipe = {"pooling": "demo.halves", "terms": [{"family": "gram.marginal"}]}
        >>> statreg.count(recipe)["grey"]
        {'gram.marginal': 6}
    """

    name: ClassVar[str]
    """By which recipes know it."""
    revision: ClassVar[int] = 1
    """Rises when a built-in one's results change. Any other goes by its source as well."""

    @abstractmethod
    def windows(self, size: Grid) -> Tensor:
        """Lay the windows over an image.

        Args:
            size: Its (height, width).

        Returns:
            (windows, height, width) weights from 0 to 1. Every window covers some pixel.

        Raises:
            InputError: There is none on such an image.
        """

    def labels(self, size: Grid) -> Labels | None:
        """Say where each window is.

        Args:
            size: Of the image.

        Returns:
            One label per window. Where `eccentricity` and `angle` are not among them, they are
            those of the window's centre of mass, seen from the image's centre.
        """
        return None

    def kept_pixels(self, size: Grid) -> NDArray[np.bool_] | None:
        """Mark the pixels that a synthesis takes from its exemplar as they are, such as a fovea.

        Args:
            size: Of the image.

        Returns:
            (height, width), or None.
        """
        return None

    def _sparse_windows(self, size: Grid) -> Windows:
        """The core's own poolings never make the dense ones."""
        return Windows(self.windows(size))
