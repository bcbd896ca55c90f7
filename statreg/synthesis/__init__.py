"""Making images: the plan and the run, solvers, operators, inpainting, generators and scores."""

from statreg.synthesis.batch_size import most_on
from statreg.synthesis.batches import complete, complete_each
from statreg.synthesis.denoising import denoise
from statreg.synthesis.drawing import draw_windows
from statreg.synthesis.generator.network import Generator
from statreg.synthesis.generator.storage import (
    GENERATOR,
    GENERATOR_SUFFIXES,
    load_generator,
    save_generator,
)
from statreg.synthesis.generator.training import train
from statreg.synthesis.holes import holes_in
from statreg.synthesis.inpainting import inpaint
from statreg.synthesis.operations import START, context_for
from statreg.synthesis.operators import MatchHistogram, MatchSpectrum, Noise, ScramblePhase
from statreg.synthesis.provenance import CLIPPING, UNMET, of_series
from statreg.synthesis.request import Request, effort_by_step, output_size, recipe_for
from statreg.synthesis.result import Synthesis, claim_history, save_history
from statreg.synthesis.run import Run
from statreg.synthesis.scores.copied import Copied
from statreg.synthesis.scores.layout import ReplayedLayout
from statreg.synthesis.scores.running import (
    FILLED,
    comparable,
    evaluate,
    figure_of,
    score,
    scorer_of,
)
from statreg.synthesis.series import (
    check_count,
    check_frames,
    checkpoint_path,
    frame_weights,
    interpolate,
    synthesize_seeds,
)
from statreg.synthesis.single import synthesize
from statreg.synthesis.solvers.adam import Adam
from statreg.synthesis.solvers.lbfgs import LBFGS
from statreg.synthesis.solvers.relative import RelativeLBFGS
from statreg.synthesis.solvers.whitened import WhitenedLBFGS
from statreg.synthesis.tolerance import Tolerances
