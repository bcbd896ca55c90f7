"""How an image's values were stored, so that a synthesis can be stored in the same way."""

import base64
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from torch import Tensor

from statreg.images.arrays import Arrangement, Decoded
from statreg.images.formats import Depth
from statreg.images.profiles import Profile

_log = logging.getLogger(__name__)

Values = NDArray[np.floating[Any]]


@dataclass(frozen=True)
class Encoding:
    depth: Depth
    kind: str | None = None
    """At depth 32, NumPy's name for the type, if it is not float32."""
    profile: Profile = field(default_factory=Profile)
    layout: Arrangement = field(default_factory=Arrangement)

    @classmethod
    def of(cls, file: Decoded) -> "Encoding":
        kind = file.samples.dtype
        if kind.kind in "bu" and kind.itemsize <= 2:
            return cls(8 if kind.itemsize == 1 else 16, None, file.profile, file.layout)
        floats = "float64" if kind.itemsize > 4 else None
        return cls(32, floats if kind.kind == "f" else kind.name, file.profile, file.layout)

    @classmethod
    def common(cls, parts: Sequence["Encoding"]) -> "Encoding":
        """For the synthesis of a mix."""
        if len({part.profile for part in parts}) > 1:
            _log.warning("the exemplars' colour profiles differ. The result gets the first one's.")
        kinds, layouts = {part.kind for part in parts}, {part.layout for part in parts}
        kind = kinds.pop() if len(kinds) == 1 else "float64" if "float64" in kinds else None
        layout = layouts.pop() if len(layouts) == 1 else Arrangement()
        return cls(max(part.depth for part in parts), kind, parts[0].profile, layout)

    @classmethod
    def parse(cls, depth: Depth, details: Mapping[str, str]) -> "Encoding":
        profile = (base64.b64decode(details.get(key, "")) for key in ("icc", "png_chunks"))
        layout = Arrangement(
            int(details.get("top", 0)), details.get("axes", ""), details.get("variable", "")
        )
        return cls(depth, details.get("integers", details.get("floats")), Profile(*profile), layout)

    @property
    def details(self) -> dict[str, str]:
        """All but the depth, as plain data."""
        icc, chunks = (base64.b64encode(part).decode() for part in vars(self.profile).values())
        own = {"floats" if self.type.kind == "f" else "integers": self.kind, **vars(self.layout)}
        return {k: str(v) for k, v in (own | {"icc": icc, "png_chunks": chunks}).items() if v}

    @property
    def type(self) -> np.dtype[Any]:
        return np.dtype(f"uint{self.depth}" if self.depth < 32 else self.kind or "float32")

    def encoded(self, values: Values) -> NDArray[Any]:
        """Integers count in steps of one over their largest value, and are clipped."""
        if self.type.kind == "f":
            return values.astype(self.type, copy=False)
        limits = np.iinfo(self.type)
        exact = values if self.type.itemsize < 4 else values.astype(np.float64)
        steps = np.rint(exact.clip(-2, 2) * float(values.dtype.type(limits.max)))
        return steps.clip(limits.min, limits.max).astype(self.type)

    def rounded(self, values: Values) -> Values:
        """As a file of this type gives them back."""
        return decoded(self.encoded(values), values.dtype)

    def clipped(self, values: Values) -> float:
        """The share of them that lies beyond what this type holds."""
        if self.type.kind == "f":
            return 0
        step = max(1 / np.iinfo(self.type).max, 1e-6)
        return float(np.mean(np.abs(self.rounded(values) - values) > step))


def decoded(samples: NDArray[Any], precision: DTypeLike = np.float32) -> Values:
    values: Values = samples.astype(precision, order="C")
    if samples.dtype.kind in "iu":
        values /= values.dtype.type(np.iinfo(samples.dtype).max)
    return values


@dataclass(frozen=True, eq=False)
class Picture:
    """An image, where it is valid, and how it was stored."""

    pixels: Tensor
    encoding: Encoding
    mask: Tensor | None = None
    """(height, width) weights: where it is to be measured."""
    file: Decoded | None = None
    """What it was made from, until it is framed."""

    @property
    def depth(self) -> Depth:
        return self.encoding.depth
