"""Imposing covariances among planes of pixels, and with fixed parents: appendix A.3."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from statreg_ps.goals import Doubles, Goal, doubles

_NEGLIGIBLE = 1e-6  # of the largest eigenvalue


class Parents(NamedTuple):
    """Planes that stay fixed."""

    planes: Tensor
    """(batch, m, height, width), each of zero mean."""
    goal: Goal
    """(batch, n, m): the covariances of the adjusted planes with these."""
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
    """Algorithms 9 and 10: mix (batch, n, height, width) planes with each other and the parents.

    Args:
        variances: (batch, n). They take the place of the diagonal of `cousins`.
        cousins: (batch, n, n), the covariances among the planes.
        one_by_one: Adjust each plane as if it were the only one.
    """
    if parents is None or not parents.goal:
        if not cousins:
            return planes
        parents = Parents(planes[:, :0], Goal(np.empty((*planes.shape[:2], 0))), tolerance=np.inf)
    means = planes.flatten(2).mean(2, keepdim=True)
    v, w, count = planes.flatten(2) - means, parents.planes.flatten(2), planes.shape[1]
    own, cross, fixed = (mean_products(*pair) for pair in ((v, v), (v, w), (w, w)))

    deviations = np.sqrt(variances.given(_diagonal(own)).clip(min=0))[:, :, None]
    wanted = cousins.given(own, deviations * deviations.mT)
    wanted = np.where(np.eye(count, dtype=bool), deviations**2, wanted)
    wanted_cross = parents.goal.given(cross, deviations * np.sqrt(_diagonal(fixed))[:, None])

    # Equation 94: what is left of each covariance once the parents have explained what they can.
    inverse = _power(fixed, -1)
    left = own - cross @ inverse @ cross.mT
    wanted_left = wanted - wanted_cross @ inverse @ wanted_cross.mT
    if one_by_one:  # Each is then a matrix of one entry.
        left, wanted_left, wanted = (
            _diagonal(x)[..., None, None] for x in (left, wanted_left, wanted)
        )
    imaginary = -np.linalg.eigvalsh(wanted_left).clip(max=0).sum(-1)
    stays = (imaginary > 0) & (imaginary / parents.tolerance > _diagonal(wanted).sum(-1))
    mixing = _power(wanted_left, 1 / 2) @ _power(left, -1 / 2)  # equation 95
    mixing, stays = (
        mixing[..., 0] * np.eye(count) if one_by_one else mixing,
        stays.reshape(len(v), -1, 1),
    )
    mixing = np.where(stays, np.eye(count), mixing)
    adding = (np.where(stays, cross, wanted_cross) - mixing @ cross) @ inverse  # equation 92
    mixed = torch.baddbmm(means, v.new_tensor(mixing), v).baddbmm_(v.new_tensor(adding), w)
    return mixed.view_as(planes)


def mean_products(first: Tensor, second: Tensor) -> Doubles:
    """(batch, n, pixels) and (batch, m, pixels) → (batch, n, m)

    Image by image: in a batch, the threads would share out each sum in another way than alone.
    """
    return (
        doubles(torch.stack([a @ b.T for a, b in zip(first, second, strict=True)])) / first.shape[2]
    )


def _diagonal(matrices: Doubles) -> Doubles:
    return matrices.diagonal(axis1=-2, axis2=-1)


def _power(matrices: Doubles, exponent: float) -> Doubles:
    """Of symmetric matrices, whose negative and negligible eigenvalues count as zero."""
    values, axes = np.linalg.eigh(matrices)
    kept = values > _NEGLIGIBLE * values.max(-1, keepdims=True, initial=0)
    return axes * (np.where(kept, values, 1) ** exponent * kept)[..., None, :] @ axes.mT
