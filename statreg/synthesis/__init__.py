"""Moving noise until it has an exemplar's statistics."""

from statreg.synthesis.checkpoint import Checkpoint
from statreg.synthesis.driver import synthesize
from statreg.synthesis.forecast import foresee
from statreg.synthesis.interrupts import Progress, stopping_between_steps
from statreg.synthesis.result import Interrupted, Synthesis

__all__ = [
    "Checkpoint",
    "Interrupted",
    "Progress",
    "Synthesis",
    "foresee",
    "stopping_between_steps",
    "synthesize",
]
