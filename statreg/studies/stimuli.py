"""From a synthesis to a stimulus: one mean luminance and contrast, behind a soft aperture.

All is set in light, and encoded for the display last.
"""

import math
from dataclasses import dataclass

import numpy as np

from statreg.arrays import Doubles, Floats
from statreg.errors import InputError
from statreg.images import Encoding
from statreg.studies.schema import ApertureSpec, StimuliSpec
from statreg.transforms import Grid

EQUAL = 0.0025
"""On either side of what is asked for, so that any two stimuli are within 0.5%."""
MUCH_CLIPPING = 0.01

_REC_709 = 0.2126, 0.7152, 0.0722
_EDGE = 1 / 8  # of the diameter
_ROUNDS = 100
_CLOSE = 1e-4
_MOST_GAIN = 8  # times that which would do without clipping


@dataclass(frozen=True)
class Luminance:
    mean: float
    contrast: float
    """The root mean square deviation over the mean. An aperture's fading does not lower it."""

    @classmethod
    def of(cls, light: Floats | Doubles, aperture: Doubles | float = 1) -> "Luminance":
        """Of a whole (1, channels, height, width) image, with its surround."""
        own = _luminance(light)
        deviation = own.std() / math.sqrt(np.mean(np.square(aperture)))
        return cls(float(own.mean()), float(deviation / own.mean()) if own.mean() > 0 else math.nan)

    def miss(self, wanted: "Luminance") -> float:
        """The larger of the two relative errors."""
        pairs = (self.mean, wanted.mean), (self.contrast, wanted.contrast)
        return max(abs(own - due) / due if due else abs(own) for own, due in pairs)


@dataclass(frozen=True, eq=False)
class Stimulus:
    image: Floats
    """As its file holds it."""
    luminance: Luminance
    """Of the light that this gives."""
    miss: float
    """Of the luminance that was asked for."""
    clipped: float
    """The share of the values within the aperture."""
    texture: Floats
    """The synthesis, in its own units and whole, as rounding and clipping have left it."""


def check_stimulus(spec: StimuliSpec, channels: int, size: Grid) -> None:
    if channels not in (1, 3):
        raise InputError(f"a stimulus is grey or RGB, but it has {channels} channels.")
    _aperture(spec.aperture, size)


def stimulus_of(synthesis: Floats, spec: StimuliSpec) -> Stimulus:
    """Clipping and rounding change the mean and the contrast, so those are set in rounds."""
    aperture, display = _aperture(spec.aperture, synthesis.shape[2:]), spec.display
    encoding, own = Encoding(spec.depth), _luminance(synthesis)

    def encoded(light: Floats | Doubles) -> Floats:
        return encoding.rounded(display.values(light).astype(np.float32))

    centre = np.average(own, weights=aperture)
    deviation = math.sqrt(np.average((own - centre) ** 2, weights=aperture**2))
    mean = spec.mean or float(centre)
    if not display.black < mean < 1:
        raise InputError(
            f"its mean of {mean:.3g} is not within {display.black:.3g} to 1. Give the stimuli a "
            "'mean' that is."
        )
    wanted = Luminance(mean, spec.contrast or deviation / mean)
    plain_gain = wanted.contrast * mean / deviation if np.ptp(own[aperture > 0]) else 1
    # The mean colour keeps its proportions, or contrast would show as saturation.
    colour = np.average(synthesis, (2, 3), aperture, keepdims=True)
    tint = (colour - centre) * (mean / centre if colour.min() >= 0 and centre else 0)
    gain, offset, trials = plain_gain, mean, []
    for _ in range(_ROUNDS):
        light = offset + tint + gain * (synthesis - colour)
        image = encoded(mean + aperture * (light.clip(display.black, 1) - mean))
        got = Luminance.of(display.light(image), aperture)
        trials.append((got.miss(wanted), gain, offset, got, image))
        if trials[-1][0] < _CLOSE or not got.contrast > 0:
            break
        gain = min(gain * wanted.contrast * mean / got.contrast / got.mean, _MOST_GAIN * plain_gain)
        offset += (mean - got.mean) / aperture.mean()
    miss, gain, offset, got, image = min(trials, key=lambda trial: trial[0])
    light = offset + tint + gain * (synthesis - colour)
    texture = ((display.light(encoded(light)) - offset - tint) / gain + colour).astype(np.float32)
    span = (light[..., aperture > 0] - display.black) / (1 - display.black)
    return Stimulus(image, got, miss, encoding.clipped(span), texture)


def _luminance(light: Floats | Doubles) -> Doubles:
    """(height, width)"""
    weights = _REC_709 if light.shape[1] == 3 else None
    return np.average(light[0].astype(np.float64), axis=0, weights=weights)


def _aperture(spec: ApertureSpec | None, size: tuple[int, ...]) -> Doubles:
    """A central disc, which falls from 1 to 0 along half a cosine, within its diameter."""
    if spec is None:
        return np.ones(size)
    diameter = spec.diameter or min(size)
    edge = _EDGE * diameter if spec.edge is None else spec.edge
    if diameter > min(size) or edge > diameter / 2:
        raise InputError(
            f"an aperture of {diameter:g} px with an edge of {edge:g} px does not fit into "
            f"{size[1]}x{size[0]} px. The edge lies within the diameter, and that within the image."
        )
    rows, columns = (np.arange(side) - (side - 1) / 2 for side in size)
    inside = diameter / 2 - np.hypot(rows[:, None], columns)
    return np.sin(np.pi / 2 * (inside / edge).clip(0, 1)) ** 2 if edge else 1.0 * (inside > 0)
