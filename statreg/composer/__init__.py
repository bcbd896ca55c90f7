"""From a recipe and an exemplar to statistics and losses."""

from statreg.composer.loss import Loss, compose
from statreg.composer.measuring import Measurement, measure

__all__ = ["Loss", "Measurement", "compose", "measure"]
