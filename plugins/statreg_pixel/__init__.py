"""The two classical statistics of pixels: their histogram and their power spectrum."""

import statreg
from statreg_pixel.histogram import Histogram
from statreg_pixel.radial_spectrum import RadialSpectrum
from statreg_pixel.spectrum import Spectrum


@statreg.hookimpl
def statreg_families() -> list[type[statreg.Family]]:
    return [Histogram, Spectrum, RadialSpectrum]
