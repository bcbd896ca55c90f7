"""Which statistics differ between two images, or two sets of them, by more than sampling noise."""

from statreg.comparisons.command import compare
from statreg.comparisons.differences import Differences

__all__ = ["Differences", "compare"]
