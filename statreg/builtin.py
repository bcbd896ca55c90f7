"""The core's distances and solvers, registered as any plugin's would be."""

from statreg.composer.distances import L2, PlainL2
from statreg.protocol import Distance, Solver
from statreg.registry import hookimpl
from statreg.synthesis.adam import Adam
from statreg.synthesis.lbfgs import LBFGS
from statreg.synthesis.whitened import WhitenedLBFGS


@hookimpl
def statreg_distances() -> list[type[Distance]]:
    return [L2, PlainL2]


@hookimpl
def statreg_solvers() -> list[type[Solver]]:
    return [LBFGS, WhitenedLBFGS, Adam]
