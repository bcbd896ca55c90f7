"""What the core itself offers, registered as any plugin's would be."""

from statreg.attribution.code import LearnedCode
from statreg.distances import L2, Apart, PlainL2, SemidualTransport, SlicedWasserstein
from statreg.operators import MatchHistogram, Noise, ScramblePhase
from statreg.poolings import LogPolar, UniformGrid, WindowFile
from statreg.protocol import Distance, Family, Operator, Pooling, Score, Solver
from statreg.registry import hookimpl
from statreg.scores import Copied, ReplayedLayout
from statreg.solvers import LBFGS, Adam, WhitenedLBFGS


@hookimpl
def statreg_families() -> list[type[Family]]:
    return [LearnedCode]


@hookimpl
def statreg_distances() -> list[type[Distance]]:
    return [L2, PlainL2, Apart, SemidualTransport, SlicedWasserstein]


@hookimpl
def statreg_solvers() -> list[type[Solver]]:
    return [LBFGS, WhitenedLBFGS, Adam]


@hookimpl
def statreg_operators() -> list[type[Operator]]:
    return [Noise, ScramblePhase, MatchHistogram]


@hookimpl
def statreg_poolings() -> list[type[Pooling]]:
    return [LogPolar, UniformGrid, WindowFile]


@hookimpl
def statreg_scores() -> list[type[Score]]:
    return [Copied, ReplayedLayout]
