"""How many statistics a pooled recipe has for each pixel, and where they leave no freedom."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from statreg.protocol import Shape
from statreg.recipe import Term, placements_of
from statreg.synthesis.fixed import FixedPixels
from statreg.windows import Pooled

_NOTABLE = 0.25  # of the pixels; around a fixation some are always determined


@dataclass(frozen=True)
class Density:
    per_pixel: float
    """Statistics for each value that the synthesis may change."""
    determined: float
    """The share of the free pixels that have one or more."""

    @classmethod
    def of(cls, terms: Sequence[Term], shape: Shape, fixed: FixedPixels | None) -> "Density | None":
        """A window's entries are shared out among its pixels by their weights."""
        if not placements_of(terms):
            return None
        free = np.ones(shape[1:], bool) if fixed is None else ~fixed.where.cpu().numpy()
        local = np.zeros(free.size)
        for term in terms:
            if isinstance(family := term.family, Pooled):
                windows = family.placement.on(shape[1:]).windows
                owners = family.places(shape)[0][term.index(shape)]
                local += (
                    np.bincount(owners, minlength=len(windows)) / windows.areas @ windows._matrix
                )
            elif term.form.is_vector:
                local += term.count(shape) / free.size
        values = shape[0] * free.sum()
        return cls(float(local.sum() / values), float((local[free.ravel()] >= shape[0]).mean()))

    @property
    def warnings(self) -> list[str]:
        if self.determined < _NOTABLE:
            return []
        return [
            f"the model all but determines {self.determined:.0%} of the image, where it has more "
            f"statistics than pixels ({self.per_pixel:.2g} per pixel overall). Every seed comes "
            "close to the original there. For more freedom use larger windows, or fewer statistics."
        ]
