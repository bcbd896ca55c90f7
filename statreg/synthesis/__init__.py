"""Moving noise until it has an exemplar's statistics."""

from statreg.synthesis.driver import Interrupted, Synthesis, synthesize

__all__ = ["Interrupted", "Synthesis", "synthesize"]
