"""Moving noise until it has an exemplar's statistics."""

from statreg.synthesis.driver import Interrupted, Progress, Synthesis, synthesize

__all__ = ["Interrupted", "Progress", "Synthesis", "synthesize"]
