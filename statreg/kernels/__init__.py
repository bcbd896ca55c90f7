"""Differentiable building blocks with a compiled path for float32 on the CPU.

Each has a plain torch twin, which defines it and serves every other dtype and device. The compiled
path has a hand-written adjoint and gives first derivatives only.
"""

from statreg.kernels.bands import band_channels
from statreg.kernels.buffers import release_idle
from statreg.kernels.colours import outermost, transformed
from statreg.kernels.cross import cross_spectra
from statreg.kernels.dispatch import adjoint, never_compiled
from statreg.kernels.filtering import filter_bank
from statreg.kernels.gram import spectral_gram
from statreg.kernels.moments import windowed_moments
from statreg.kernels.ordering import argsort
from statreg.kernels.planes import plane_statistics
from statreg.kernels.pointwise import modulus, rectify
from statreg.kernels.pyramid import pyramid_statistics
from statreg.kernels.rows import as_in_a_batch, combination, dots, put_rows, row_products, row_sums
from statreg.kernels.shifted import ShiftedProducts
from statreg.kernels.spectra import half_spectra, multiplicity
from statreg.kernels.transport import SemiDual, Support
from statreg.kernels.weights import SparseWeights
from statreg.kernels.windowed import WindowedProducts

__all__ = [
    "SemiDual",
    "ShiftedProducts",
    "argsort",
    "as_in_a_batch",
    "band_channels",
    "cross_spectra",
    "dots",
    "filter_bank",
    "half_spectra",
    "modulus",
    "multiplicity",
    "plane_statistics",
    "pyramid_statistics",
    "rectify",
    "row_sums",
    "spectral_gram",
]
