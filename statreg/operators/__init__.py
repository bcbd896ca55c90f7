"""The core's operators: steps from an image to an image, outside of a solver."""

from statreg.operators.histogram import MatchHistogram
from statreg.operators.noise import Noise
from statreg.operators.scrambling import ScramblePhase

__all__ = ["MatchHistogram", "Noise", "ScramblePhase"]
