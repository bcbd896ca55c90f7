"""From a synthesis to a stimulus: one mean luminance and contrast, behind a soft aperture."""

import math
from dataclasses import dataclass

import numpy as np

from statreg.arrays import Doubles, Floats
from statreg.errors import InputError
from statreg.images import Encoding
from statreg.studies.schema import ApertureSpec, StimuliSpec
from statreg.transforms import Grid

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
    def of(cls, image: Floats, aperture: Doubles | float = 1) -> "Luminance":
        """Of a whole (1, channels, height, width) image, with its surround."""
        own = _luminance(image)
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
    aperture, encoding = _aperture(spec.aperture, synthesis.shape[2:]), Encoding(spec.depth)
    own = _luminance(synthesis)
    centre = np.average(own, weights=aperture)
    deviation = math.sqrt(np.average((own - centre) ** 2, weights=aperture**2))
    mean = spec.mean or float(centre)
    if not 0 < mean < 1:
        raise InputError(f"its mean of {mean:.3g} is not within 0 to 1. Give the stimuli a 'mean'.")
    wanted = Luminance(mean, spec.contrast or deviation / mean)
    plain_gain = wanted.contrast * mean / deviation if np.ptp(own) else 1
    gain, offset, trials = plain_gain, mean, []
    for _ in range(_ROUNDS):
        values = offset + gain * (synthesis - centre)
        image = encoding.rounded((mean + aperture * (values.clip(0, 1) - mean)).astype(np.float32))
        got = Luminance.of(image, aperture)
        trials.append((got.miss(wanted), gain, offset, got, image))
        if trials[-1][0] < _CLOSE or not got.contrast > 0:
            break
        gain = min(gain * wanted.contrast * mean / got.contrast / got.mean, _MOST_GAIN * plain_gain)
        offset += (mean - got.mean) / aperture.mean()
    miss, gain, offset, got, image = min(trials, key=lambda trial: trial[0])
    shown = (offset + gain * (synthesis - centre)).astype(np.float32)
    texture = ((encoding.rounded(shown) - offset) / gain + centre).astype(np.float32)
    return Stimulus(image, got, miss, encoding.clipped(shown[..., aperture > 0]), texture)


def _luminance(image: Floats) -> Doubles:
    """(height, width). The values are taken as linear in light."""
    weights = _REC_709 if image.shape[1] == 3 else None
    return np.average(image[0].astype(np.float64), axis=0, weights=weights)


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
