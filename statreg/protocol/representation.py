"""Intermediate results that families share."""

from abc import ABC, abstractmethod
from typing import Any

from torch import Tensor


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
        """The value, differentiably, from the image or from the value of `source`."""


class Analysis:
    """One batch of images, with the representations that have been asked of it so far."""

    def __init__(self, image: Tensor) -> None:
        self.image = image
        self._values: dict[Representation, Any] = {}

    def __getitem__(self, representation: Representation | None) -> Any:
        if representation is None:
            return self.image
        if representation not in self._values:
            self._values[representation] = representation.compute(self[representation.source])
        return self._values[representation]
