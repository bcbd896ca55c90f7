"""Imposing covariances among planes of pixels, and with fixed parents: appendix A.3."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from statreg_ps.goals import Doubles, Goal

_NEGLIGIBLE = 1e-6  # of the largest eigenvalue


class Parents(NamedTuple):
    """Planes that stay fixed."""

    planes: Tensor
    """(m, height, width), each of zero mean."""
    goal: Goal
    """(n, m): the covariances of the adjusted planes with these."""
    tolerance: float
    """Appendix C.2: nothing is adjusted if more than this share of the variance is imaginary."""


def adjust_covariance(
    planes: Tensor,
    variances: Goal,
    cousins: Goal,
    parents: Parents | None = None,
    *,
    one_by_one: bool = False,
) -> Tensor:
    """Algorithms 9 and 10: mix (n, height, width) planes with each other and with the parents.

    Args:
        variances: (n,). They take the place of the diagonal of `cousins`.
        cousins: (n, n), the covariances among the planes.
        one_by_one: Adjust each plane as if it were the only one.
    """
    if parents is None or not parents.goal:
        if not cousins:
            return planes
        parents = Parents(planes[:0], Goal(np.empty((len(planes), 0))), tolerance=np.inf)
    means = planes.flatten(1).mean(1, keepdim=True)
    v, w = planes.flatten(1) - means, parents.planes.flatten(1)
    own, cross, fixed = (
        (a @ b.T).cpu().double().numpy() / v.shape[1] for a, b in ((v, v), (v, w), (w, w))
    )

    deviations = np.sqrt(variances.given(own.diagonal()).clip(min=0))
    wanted = cousins.given(own, np.outer(deviations, deviations))
    np.fill_diagonal(wanted, deviations**2)
    wanted_cross = parents.goal.given(cross, np.outer(deviations, np.sqrt(fixed.diagonal())))

    # Equation 94: what is left of each covariance once the parents have explained what they can.
    inverse = _power(fixed, -1)
    left, wanted_left = (
        own - cross @ inverse @ cross.T,
        wanted - wanted_cross @ inverse @ wanted_cross.T,
    )
    mixing = np.eye(len(v))
    for rows in [slice(row, row + 1) for row in range(len(v))] if one_by_one else [slice(None)]:
        block = rows, rows
        imaginary = -np.linalg.eigvalsh(wanted_left[block]).clip(max=0).sum()
        if imaginary > 0 and imaginary / parents.tolerance > wanted[block].trace():
            wanted_cross[rows] = cross[rows]
        else:
            mixing[block] = _power(wanted_left[block], 1 / 2) @ _power(
                left[block], -1 / 2
            )  # eq. 95
    adding = (wanted_cross - mixing @ cross) @ inverse  # equation 92
    return (
        torch.addmm(means, v.new_tensor(mixing), v).addmm_(v.new_tensor(adding), w).view_as(planes)
    )


def _power(matrix: Doubles, exponent: float) -> Doubles:
    """Of a symmetric matrix, whose negative and negligible eigenvalues count as zero."""
    values, axes = np.linalg.eigh(matrix)
    kept = values > _NEGLIGIBLE * values.max(initial=0)
    return axes[:, kept] * values[kept] ** exponent @ axes[:, kept].T
