"""The built-in distances."""

from statreg.distances.apart import Apart, asked_error
from statreg.distances.semidual import SemidualTransport
from statreg.distances.sliced import SlicedWasserstein
from statreg.distances.squares import L2, PlainL2

__all__ = ["L2", "Apart", "PlainL2", "SemidualTransport", "SlicedWasserstein", "asked_error"]
