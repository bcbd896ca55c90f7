"""The base classes that plugins extend."""

from statreg.protocol.distance import Distance
from statreg.protocol.family import Family, Shape, SharedFamily
from statreg.protocol.images import check_batch, on_device, own_precision
from statreg.protocol.labels import Labels
from statreg.protocol.representation import Analysis, Representation
from statreg.protocol.solver import Problem, Solver, Target, Updates

__all__ = [
    "Analysis",
    "Distance",
    "Family",
    "Labels",
    "Problem",
    "Representation",
    "Shape",
    "SharedFamily",
    "Solver",
    "Target",
    "Updates",
    "check_batch",
    "on_device",
    "own_precision",
]
