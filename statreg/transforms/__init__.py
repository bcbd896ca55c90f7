"""Frequency grids and filters that several models share."""

from statreg.transforms import steerable
from statreg.transforms.constants import cached_constant
from statreg.transforms.fourier import Grid, crop_spectrum, frequencies

__all__ = ["Grid", "cached_constant", "crop_spectrum", "frequencies", "steerable"]
