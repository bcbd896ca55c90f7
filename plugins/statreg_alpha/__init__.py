"""Rectifier wavelet covariances (ALPHA) and wavelet phase harmonic covariances.

Brochard, Zhang and Mallat (2022), "Generalized rectifier wavelet covariance models for texture
synthesis". Equation and table numbers in this package are that paper's.
"""

import statreg
from statreg_alpha.harmonics import HarmonicCovariance, HarmonicMean
from statreg_alpha.rectifier import AlphaC, AlphaCReduced, AlphaI, AlphaL, AlphaMean, AlphaS
from statreg_alpha.residuals import AlphaHighpass, AlphaLowpass


@statreg.hookimpl
def statreg_families() -> list[type[statreg.Family]]:
    return [
        AlphaS,
        AlphaI,
        AlphaL,
        AlphaC,
        AlphaCReduced,
        AlphaMean,
        AlphaLowpass,
        AlphaHighpass,
        HarmonicCovariance,
        HarmonicMean,
    ]
