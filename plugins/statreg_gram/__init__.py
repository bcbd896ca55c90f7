"""The Gram matrix of a steerable pyramid, split into 14 families.

"Attributing Statistics to Synthesis Quality in Correlation-Based Texture Models", table A.4.
"""

import statreg
from statreg_gram.families import FAMILIES


@statreg.hookimpl
def statreg_families() -> list[type[statreg.Family]]:
    return list(FAMILIES)
