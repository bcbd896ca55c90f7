"""The pyramid's channels: what they are, and the frequencies that they hold."""

import math
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from statreg.transforms import steerable

Doubles = NDArray[np.float64]
Kind = Literal["highpass", "lowpass", "real", "imag", "magnitude"]


class Channel(NamedTuple):
    """One channel of one colour. A highpass or lowpass has orientation −1."""

    kind: Kind
    level: int
    orientation: int = -1

    @property
    def radii(self) -> tuple[float, float]:
        """The open interval of frequencies that its filter passes, in units of π."""
        if self.kind == "highpass":
            return 0.5, math.inf
        return 0 if self.kind == "lowpass" else 0.25 / 2**self.level, 1 / 2**self.level

    def response(self, rows: Doubles, columns: Doubles, orientations: int) -> Doubles:
        """Its filter's real gain; for the three parts of a band, that of the analytic band."""
        if self.kind == "highpass":
            return steerable.highpass(rows, columns)
        if self.kind == "lowpass":
            return steerable.lowpass(rows, columns, self.level)
        direction = np.pi * self.orientation / orientations
        return steerable.band(rows, columns, self.level, direction, orientations)

    def transfer(
        self, rows: Doubles, columns: Doubles, orientations: int
    ) -> NDArray[np.complex128]:
        """The filter that gives a channel other than a magnitude straight from the image."""
        ahead = self.response(rows, columns, orientations)
        behind = self.response(-rows, -columns, orientations)
        part = (ahead - behind) / 1j if self.kind == "imag" else ahead + behind
        return part.astype(np.complex128) / 2


@cache
def pyramid_channels(levels: int, orientations: int) -> tuple[Channel, ...]:
    """The channels of one colour, in the order of the Gram matrix."""
    parts: tuple[Kind, ...] = ("real", "imag", "magnitude")
    return (
        Channel("highpass", 0),
        *(Channel("lowpass", level) for level in range(levels + 1)),
        *(
            Channel(p, level, o)
            for p in parts
            for level in range(levels)
            for o in range(orientations)
        ),
    )
