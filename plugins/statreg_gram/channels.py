"""The pyramid's channels: what they are, and the frequencies that they hold."""

import math
from functools import cache, partial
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


class Filters:
    """The channels' filters at some frequencies. Bands share their radial and angular parts."""

    def __init__(self, rows: Doubles, columns: Doubles, orientations: int) -> None:
        self._lowpass = cache(partial(steerable.lowpass, rows, columns))
        self._highpass = cache(partial(steerable.highpass, rows, columns))

        @cache
        def angular(orientation: int, side: int) -> Doubles:
            direction = np.pi * orientation / orientations
            return steerable.angular(side * rows, side * columns, direction, orientations)

        self._angular = angular

    def response(self, channel: Channel, side: int = 1) -> Doubles:
        """The real gain, at the opposite frequencies if `side` is −1.

        For the three parts of a band it is that of the analytic band, `steerable.band`.
        """
        if channel.kind == "highpass":
            return self._highpass(0)
        if channel.kind == "lowpass":
            return self._lowpass(channel.level)
        ring = self._lowpass(channel.level) * self._highpass(channel.level + 1)
        return 2 * ring * self._angular(channel.orientation, side)

    def transfer(self, channel: Channel) -> NDArray[np.complex128]:
        """The filter that gives a channel other than a magnitude straight from the image."""
        ahead, behind = self.response(channel), self.response(channel, -1)
        if channel.kind == "imag":
            return np.multiply(ahead - behind, -0.5j, dtype=np.complex128)
        return np.multiply(ahead + behind, 0.5, dtype=np.complex128)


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
