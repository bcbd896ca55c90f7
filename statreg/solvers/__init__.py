"""The core's solvers, one to a file."""

from statreg.solvers.adam import Adam
from statreg.solvers.lbfgs import LBFGS
from statreg.solvers.whitened import WhitenedLBFGS

__all__ = ["LBFGS", "Adam", "WhitenedLBFGS"]
