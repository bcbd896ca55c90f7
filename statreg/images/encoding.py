"""How an image's values were stored, so that a synthesis can be stored in the same way."""

import base64
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from statreg.images.formats import Depth
from statreg.images.framing import Framing
from statreg.images.profiles import Profile

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Encoding:
    depth: Depth
    integers: str | None = None
    """At depth 32, NumPy's name for the type, if it is not floating point."""
    profile: Profile = field(default_factory=Profile)

    @classmethod
    def of(cls, kind: np.dtype[Any], profile: Profile) -> "Encoding":
        if kind.kind in "bu" and kind.itemsize <= 2:
            return cls(8 if kind.itemsize == 1 else 16, None, profile)
        return cls(32, None if kind.kind == "f" else kind.name, profile)

    @classmethod
    def common(cls, parts: Sequence["Encoding"]) -> "Encoding":
        """For the synthesis of a mix."""
        if len({part.profile for part in parts}) > 1:
            _log.warning("the exemplars' colour profiles differ. The result gets the first one's.")
        integers = parts[0].integers if len({part.integers for part in parts}) == 1 else None
        return cls(max(part.depth for part in parts), integers, parts[0].profile)

    @classmethod
    def parse(cls, depth: Depth, details: Mapping[str, str]) -> "Encoding":
        profile = (base64.b64decode(details.get(key, "")) for key in ("icc", "png_chunks"))
        return cls(depth, details.get("integers"), Profile(*profile))

    @property
    def details(self) -> dict[str, str]:
        """All but the depth, as plain data."""
        icc, chunks = (base64.b64encode(part).decode() for part in vars(self.profile).values())
        own = {"integers": self.integers, "icc": icc, "png_chunks": chunks}
        return {key: value for key, value in own.items() if value}

    @property
    def type(self) -> np.dtype[Any]:
        return np.dtype(f"uint{self.depth}" if self.depth < 32 else self.integers or "float32")

    def encoded(self, values: NDArray[np.float32]) -> NDArray[Any]:
        """Integers count in steps of one over their largest value, and are clipped."""
        if self.type.kind == "f":
            return values
        limits = np.iinfo(self.type)
        exact = values if self.type.itemsize < 4 else values.astype(np.float64)
        steps = np.rint(exact.clip(-2, 2) * float(np.float32(limits.max)))
        return steps.clip(limits.min, limits.max).astype(self.type)

    def rounded(self, values: NDArray[np.float32]) -> NDArray[np.float32]:
        """As a file of this type gives them back."""
        return decoded(self.encoded(values))

    def clipped(self, values: NDArray[np.float32]) -> float:
        """The share of them that lies beyond what this type holds."""
        step = 0 if self.type.kind == "f" else 1 / np.iinfo(self.type).max
        return float(np.mean(np.abs(self.rounded(values) - values) > max(step, 1e-6)))


def decoded(samples: NDArray[Any]) -> NDArray[np.float32]:
    with np.errstate(over="ignore"):
        values = samples.astype(np.float32, order="C")
    if samples.dtype.kind in "iu":
        values /= np.float32(np.iinfo(samples.dtype).max)
    return values


@dataclass(frozen=True, eq=False)
class Picture:
    """An image, and how it was stored."""

    pixels: Tensor
    encoding: Encoding
    mask: Tensor | None = None
    """(height, width) weights: where it is to be measured."""
    is_rounded: bool = False
    """Whether its file has more digits than float32."""

    def through(self, framing: Framing) -> "Picture":
        """With its pixels framed, and its mask as it is."""
        pixels = framing(self.pixels)
        profile = self.encoding.profile.for_channels(pixels.shape[1])
        return Picture(pixels, replace(self.encoding, profile=profile), self.mask)

    @property
    def depth(self) -> Depth:
        return self.encoding.depth
