"""From a recipe and exemplars to targets and a loss."""

from statreg.composer.exemplars import Exemplar
from statreg.composer.inspection import distance_states, non_finite, restore_distances
from statreg.composer.loss import Loss, compose
from statreg.composer.measuring import (
    bound,
    check_comparable,
    check_vectors,
    measure,
    measure_vector,
    usable_scales,
)
from statreg.composer.mix import ExemplarSource, Mix
from statreg.composer.saved import SavedTerm, Statistics

__all__ = [
    "Exemplar",
    "ExemplarSource",
    "Loss",
    "Mix",
    "SavedTerm",
    "Statistics",
    "bound",
    "check_comparable",
    "check_vectors",
    "compose",
    "distance_states",
    "measure",
    "measure_vector",
    "non_finite",
    "restore_distances",
    "usable_scales",
]
