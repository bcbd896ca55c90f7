"""From a recipe and exemplars to statistics and losses."""

from statreg.composer.blend import Blend, Exemplar, Exemplars, check_vectors
from statreg.composer.inspection import distance_states, non_finite, restore_distances
from statreg.composer.loss import Loss, compose
from statreg.composer.measuring import (
    bound,
    constants_of,
    measure,
    measure_vector,
    scales_of,
    selected_clouds,
    shared,
    statistics,
    usable_scales,
)
from statreg.composer.pixels import Pixels, is_flat
from statreg.composer.saved import SavedTerm, Statistics

__all__ = [
    "Blend",
    "Exemplar",
    "Exemplars",
    "Loss",
    "Pixels",
    "SavedTerm",
    "Statistics",
    "bound",
    "check_vectors",
    "compose",
    "constants_of",
    "distance_states",
    "is_flat",
    "measure",
    "measure_vector",
    "non_finite",
    "restore_distances",
    "scales_of",
    "selected_clouds",
    "shared",
    "statistics",
    "usable_scales",
]
