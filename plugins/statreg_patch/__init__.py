"""Patches: their distribution, as in GOTEX (Houdard et al. 2021), and moving them by transport."""

import statreg
from statreg_patch.filling import PatchFill
from statreg_patch.pyramid import PatchPyramid
from statreg_patch.transport import PatchTransport


@statreg.hookimpl
def statreg_families() -> list[type[statreg.Family]]:
    return [PatchPyramid]


@statreg.hookimpl
def statreg_operators() -> list[type[statreg.Operator]]:
    return [PatchTransport, PatchFill]
