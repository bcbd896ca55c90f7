"""Frequency grids and filters that several models share."""

from statreg.transforms import steerable
from statreg.transforms.constants import cached_constant
from statreg.transforms.fourier import Grid, crop_spectrum, frequencies, pad_spectrum
from statreg.transforms.periodic import smooth_component

__all__ = [
    "Grid",
    "cached_constant",
    "crop_spectrum",
    "frequencies",
    "pad_spectrum",
    "smooth_component",
    "steerable",
]
