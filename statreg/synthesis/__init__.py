"""Moving noise until it has an exemplar's statistics."""

from statreg.synthesis.driver import Progress, synthesize
from statreg.synthesis.result import Interrupted, Synthesis

__all__ = ["Interrupted", "Progress", "Synthesis", "synthesize"]
