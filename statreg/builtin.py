"""The core's distances, solvers, scores and one family, registered as any plugin's would be."""

from statreg.attribution.code import LearnedCode
from statreg.copying import Copied
from statreg.distances import L2, PlainL2, SemidualTransport, SlicedWasserstein
from statreg.protocol import Distance, Family, Score, Solver
from statreg.registry import hookimpl
from statreg.synthesis.adam import Adam
from statreg.synthesis.lbfgs import LBFGS
from statreg.synthesis.whitened import WhitenedLBFGS


@hookimpl
def statreg_families() -> list[type[Family]]:
    return [LearnedCode]


@hookimpl
def statreg_distances() -> list[type[Distance]]:
    return [L2, PlainL2, SemidualTransport, SlicedWasserstein]


@hookimpl
def statreg_solvers() -> list[type[Solver]]:
    return [LBFGS, WhitenedLBFGS, Adam]


@hookimpl
def statreg_scores() -> list[type[Score]]:
    return [Copied]
