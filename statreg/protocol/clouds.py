"""Families whose statistic is a distribution, given as clouds of points."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from statreg.protocol.family import Family, Shape
from statreg.protocol.labels import Labels


class CloudFamily(Family):
    """A family whose `compute` gives a tuple of (batch, points, dimensions) clouds.

    There is one for each layer or scale, and their distances add. `grad` takes a cotangent for each
    cloud, and `scale` gives (batch, clouds). To share a representation, extend `SharedFamily` too.
    """

    distance: ClassVar[str] = "semidual_ot"
    """For a term that names none."""

    @abstractmethod
    def clouds(self, shape: Shape) -> Sequence[tuple[int, int]]:
        """Give the clouds' sizes, in place of `count`.

        Args:
            shape: Of one image.

        Returns:
            (points, dimensions) of each cloud. Only the points may depend on the image's size.
        """

    def cloud_labels(self, shape: Shape) -> Labels:
        """Say what each cloud is. A term's `select` chooses among these.

        Args:
            shape: Of one image.

        Returns:
            One label per cloud; by default its number.
        """
        return Labels(cloud=np.arange(len(self.clouds(shape))))

    def inner(self, shape: Shape) -> Sequence[NDArray[np.bool_] | None]:
        """Choose the points that an exemplar offers as targets.

        A family that wraps around the edges can leave out the points that straddle them. Its
        syntheses then tile, and do not imitate the exemplar's seam. A mask that keeps under a
        quarter of the points is ignored.

        Args:
            shape: Of the exemplar.

        Returns:
            For each cloud a mask of its points, or None for all.
        """
        return [None] * len(self.clouds(shape))

    def count(self, shape: Shape) -> int:
        return sum(points * dimensions for points, dimensions in self.clouds(shape))

    def labels(self, shape: Shape) -> Labels:
        grids = [np.indices(cloud, np.int32).reshape(2, -1) for cloud in self.clouds(shape)]
        point, dimension = np.concatenate(grids, axis=1)
        owners = np.repeat(np.arange(len(grids)), [grid.shape[1] for grid in grids])
        return Labels(**self.cloud_labels(shape)[owners].columns, point=point, dimension=dimension)
