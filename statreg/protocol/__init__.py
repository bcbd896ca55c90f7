"""The base classes that plugins extend, and how the core calls a family."""

from statreg.protocol.blame import culprit, mend, raised
from statreg.protocol.clouds import CloudFamily
from statreg.protocol.distance import Distance, has_state
from statreg.protocol.evaluation import scales_of, shared, values_of
from statreg.protocol.family import Family, Shape, SharedFamily, Values
from statreg.protocol.forms import Form, form_of
from statreg.protocol.images import check_batch, on_device, own_precision, shape_of
from statreg.protocol.labels import Labels
from statreg.protocol.operator import Operator, OperatorContext
from statreg.protocol.pixels import Pixels, is_flat
from statreg.protocol.placement import Placement
from statreg.protocol.pooled_family import Pooled, pooled
from statreg.protocol.pooling import Pooling
from statreg.protocol.representation import Representation, RepresentationCache
from statreg.protocol.score import Judge, Score
from statreg.protocol.solver import Problem, Solver, Stop, Target, Updates
from statreg.protocol.summary import Summary
from statreg.protocol.windows import Windows
from statreg.protocol.wrapper import Wrapper

__all__ = [
    "CloudFamily",
    "Distance",
    "Family",
    "Form",
    "Judge",
    "Labels",
    "Operator",
    "OperatorContext",
    "Pixels",
    "Placement",
    "Pooled",
    "Pooling",
    "Problem",
    "Representation",
    "RepresentationCache",
    "Score",
    "Shape",
    "SharedFamily",
    "Solver",
    "Stop",
    "Summary",
    "Target",
    "Updates",
    "Values",
    "Windows",
    "Wrapper",
    "check_batch",
    "culprit",
    "form_of",
    "has_state",
    "is_flat",
    "mend",
    "on_device",
    "own_precision",
    "pooled",
    "raised",
    "scales_of",
    "shape_of",
    "shared",
    "values_of",
]
