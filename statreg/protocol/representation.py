"""Intermediate results that families share."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any

from torch import Tensor

from statreg.transforms import Margins, mirror_pad


class Representation(ABC):
    """A step between an image and its statistics, such as a wavelet transform.

    Equal representations are computed once per evaluation. Make subclasses frozen dataclasses, so
    that equal parameters make equal representations.
    """

    @property
    def source(self) -> "Representation | None":
        """The representation that this one starts from, or None for the image itself."""
        return None

    @abstractmethod
    def compute(self, source: Any, /) -> Any:
        """Compute the value, differentiably.

        Args:
            source: A (batch, channels, height, width) image, or the value of `self.source`.

        Returns:
            Anything that the families which share it can reduce.
        """

    def join(self, other: "Representation") -> "Representation | None":
        """Offer one representation in place of two, where that is cheaper.

        Args:
            other: Another of the same loss, such as a deeper layer of the same network.

        Returns:
            One whose value serves for both, or None.
        """
        return None


def joined(representations: Iterable[Representation]) -> dict[Representation, Representation]:
    """{representation: the one to compute in its place}"""
    places: dict[Representation, Representation] = {}
    for own in dict.fromkeys(representations):
        places[own] = own
        for other in dict.fromkeys(places.values()):
            if other != own and (both := other.join(own)):
                places |= {key: both for key, place in places.items() if place in (own, other)}
                break
    return {own: place for own, place in places.items() if own != place}


class RepresentationCache:
    """One batch of images, with the representations that have been asked of it so far."""

    def __init__(
        self, image: Tensor, places: Mapping[Representation, Representation] | None = None
    ) -> None:
        self.image, self._places = image, places
        self._values: dict[Representation, Any] = {}
        self._mirrored: dict[Margins, RepresentationCache] = {}

    def mirrored(self, margins: Margins) -> "RepresentationCache":
        """That of the images continued by their mirror images."""
        if margins == ((0, 0), (0, 0)):
            return self
        if margins not in self._mirrored:
            self._mirrored[margins] = self.of(mirror_pad(self.image, margins))
        return self._mirrored[margins]

    def of(self, image: Tensor) -> "RepresentationCache":
        """An empty one that joins the same representations."""
        return RepresentationCache(image, self._places)

    def __getitem__(self, representation: Representation | None) -> Any:
        if representation is None:
            return self.image
        if self._places:
            representation = self._places.get(representation, representation)
        if representation not in self._values:
            self._values[representation] = representation.compute(self[representation.source])
        return self._values[representation]
