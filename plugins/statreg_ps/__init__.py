"""The texture model of Portilla and Simoncelli (2000), in grey and in colour.

Numbers of statistics, equations and algorithms are those of Vacher and Briand (2021), "The
Portilla-Simoncelli Texture Model: towards Understanding the Early Visual Cortex".
"""

import statreg
from statreg_ps.families import FAMILIES
from statreg_ps.projection import Projection


@statreg.hookimpl
def statreg_families() -> list[type[statreg.Family]]:
    return list(FAMILIES)


@statreg.hookimpl
def statreg_solvers() -> list[type[statreg.Solver]]:
    return [Projection]
