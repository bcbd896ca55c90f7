"""The built-in distances."""

from statreg.distances.semidual import SemidualTransport
from statreg.distances.sliced import SlicedWasserstein
from statreg.distances.squares import L2, PlainL2

__all__ = ["L2", "PlainL2", "SemidualTransport", "SlicedWasserstein"]
