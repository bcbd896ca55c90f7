"""Moving noise until it has an exemplar's statistics: a request, its plan, and the run."""

from statreg.errors import Interrupted
from statreg.runtime import Checkpoint
from statreg.synthesis.drawing import draw_windows
from statreg.synthesis.forecast import check_resources
from statreg.synthesis.inpainting import inpaint
from statreg.synthesis.interpolation import interpolate
from statreg.synthesis.result import Synthesis
from statreg.synthesis.series import synthesize_seeds
from statreg.synthesis.single import synthesize

__all__ = [
    "Checkpoint",
    "Interrupted",
    "Synthesis",
    "check_resources",
    "draw_windows",
    "inpaint",
    "interpolate",
    "synthesize",
    "synthesize_seeds",
]
