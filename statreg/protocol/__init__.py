"""The base classes that plugins extend."""

from statreg.protocol.clouds import CloudFamily
from statreg.protocol.distance import Distance, has_state
from statreg.protocol.family import Family, Shape, SharedFamily, Values
from statreg.protocol.images import check_batch, on_device, own_precision
from statreg.protocol.labels import Labels
from statreg.protocol.representation import Analysis, Representation, joined
from statreg.protocol.score import Score
from statreg.protocol.solver import Problem, Solver, Target, Updates
from statreg.protocol.summary import Summary

__all__ = [
    "Analysis",
    "CloudFamily",
    "Distance",
    "Family",
    "Labels",
    "Problem",
    "Representation",
    "Score",
    "Shape",
    "SharedFamily",
    "Solver",
    "Summary",
    "Target",
    "Updates",
    "Values",
    "check_batch",
    "has_state",
    "joined",
    "on_device",
    "own_precision",
]
