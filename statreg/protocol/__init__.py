"""The base classes that plugins extend, and how the core calls a family."""

from statreg.protocol.batch import Batch, BatchSolver, Round, takes_batches
from statreg.protocol.clouds import CloudFamily
from statreg.protocol.distance import Distance, has_state
from statreg.protocol.evaluation import blocks_of, followed, scales_of, shaped, shared, values_of
from statreg.protocol.family import Family, Shape, SharedFamily, Values, is_own_scale
from statreg.protocol.forms import Form, form_of
from statreg.protocol.labels import Labels
from statreg.protocol.operator import NO_IMAGE, Operator, OperatorContext
from statreg.protocol.plugin_errors import FILE_PREFIX, plugin_error, plugin_of, raised, repair_hint
from statreg.protocol.pooling import Pooling
from statreg.protocol.representation import Representation, RepresentationCache
from statreg.protocol.score import Score, Scorer
from statreg.protocol.solver import Problem, Solver, Stop, Target
from statreg.protocol.summary import Summary
from statreg.protocol.windows import Windows
from statreg.protocol.wrapper import Wrapper
