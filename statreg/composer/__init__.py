"""From a recipe and exemplars to targets and a loss; measuring images, and checking families."""

from statreg.composer.analysis import analyze
from statreg.composer.background import background_of, on_background
from statreg.composer.checks.running import check_family, verdicts_by_name
from statreg.composer.conflicting_targets import conflicts, shortfalls
from statreg.composer.ensembles import Ensemble
from statreg.composer.evenness import Evenness
from statreg.composer.exemplars import Exemplar, ImageExemplar
from statreg.composer.fovea import kept_pixels, kept_values
from statreg.composer.gamut import Gamut, Gamuts
from statreg.composer.loss import Loss, compose, distance_states, non_finite, restore_distances
from statreg.composer.losses import Losses
from statreg.composer.measuring import (
    bound,
    check_comparable,
    check_vectors,
    measure,
    measure_vector,
    usable_scales,
)
from statreg.composer.mix import ExemplarSource, MaskSource, Mix, OneMask, follows_weights, listed
from statreg.composer.paired_loss import PairedLoss
from statreg.composer.resources import check_resources, forecast
from statreg.composer.saved import Statistics, pixels_of
from statreg.composer.squares import L2, Apart, PlainL2, asked_error
from statreg.composer.statistics_file import (
    STATISTICS_SUFFIXES,
    is_statistics,
    is_unchanged,
    load_statistics,
    save_statistics,
)
from statreg.composer.transport import SemidualTransport, SlicedWasserstein
