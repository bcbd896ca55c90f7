"""Frequency grids, filters and paddings that several models share."""

from statreg.transforms import steerable
from statreg.transforms.constants import cached_constant, constant_like
from statreg.transforms.fourier import Grid, crop_spectrum, frequencies, pad_spectrum, resampled
from statreg.transforms.margins import has_jump, margins_for, mirrored_into, shrunk_without_wrapping
from statreg.transforms.masks import cell_overlaps, depth_inside, filled, shares_on
from statreg.transforms.periodic import smooth_component
from statreg.transforms.quantiles import share_means
from statreg.transforms.wavelets import folded, gabor, morlet
from statreg.transforms.wrapping import Margins, mirror_pad, wrap_pad

__all__ = [
    "Grid",
    "cached_constant",
    "constant_like",
    "crop_spectrum",
    "folded",
    "frequencies",
    "gabor",
    "morlet",
    "pad_spectrum",
    "resampled",
    "share_means",
    "smooth_component",
    "steerable",
    "wrap_pad",
]
