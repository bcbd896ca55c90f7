"""Scattering covariances.

Cheng, Morel, Allys, Ménard and Mallat (2024), "Scattering spectra models for physics".
"""

import statreg
from statreg_scattering.families import Covariance, Modulus, Phase, Power


@statreg.hookimpl
def statreg_families() -> list[type[statreg.Family]]:
    return [Power, Modulus, Phase, Covariance]
