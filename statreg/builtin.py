"""What the core itself offers, registered as any plugin's would be."""

from statreg.attribution import LearnedCode
from statreg.composer import L2, Apart, PlainL2, SemidualTransport, SlicedWasserstein
from statreg.protocol import Distance, Family, Operator, Pooling, Score, Solver
from statreg.recipe import hookimpl
from statreg.synthesis import (
    LBFGS,
    Adam,
    Copied,
    MatchHistogram,
    MatchSpectrum,
    Noise,
    RelativeLBFGS,
    ReplayedLayout,
    ScramblePhase,
    WhitenedLBFGS,
)
from statreg.windows import LogPolar, Peripheral, UniformGrid, WindowFile


@hookimpl
def statreg_families() -> list[type[Family]]:
    return [LearnedCode]


@hookimpl
def statreg_distances() -> list[type[Distance]]:
    return [L2, PlainL2, Apart, SemidualTransport, SlicedWasserstein]


@hookimpl
def statreg_solvers() -> list[type[Solver]]:
    return [LBFGS, WhitenedLBFGS, RelativeLBFGS, Adam]


@hookimpl
def statreg_operators() -> list[type[Operator]]:
    return [Noise, ScramblePhase, MatchSpectrum, MatchHistogram]


@hookimpl
def statreg_poolings() -> list[type[Pooling]]:
    return [LogPolar, Peripheral, UniformGrid, WindowFile]


@hookimpl
def statreg_scores() -> list[type[Score]]:
    return [Copied, ReplayedLayout]
