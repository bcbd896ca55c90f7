"""Soft grey-level co-occurrence: a statreg plugin in NumPy, with its own gradient and recipe."""

from pathlib import Path

import statreg
from statreg_cooccurrence.family import Cooccurrence


@statreg.hookimpl
def statreg_families() -> list[type[statreg.Family]]:
    return [Cooccurrence]


@statreg.hookimpl
def statreg_recipes() -> list[Path]:
    return [Path(__file__).with_name("cooccurrence.yaml")]
