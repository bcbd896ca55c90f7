"""The distribution of patches at several scales, as in GOTEX (Houdard et al. 2021)."""

import statreg
from statreg_patch.pyramid import PatchPyramid


@statreg.hookimpl
def statreg_families() -> list[type[statreg.Family]]:
    return [PatchPyramid]
