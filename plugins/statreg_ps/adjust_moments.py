"""Imposing moments on planes of pixels: appendix A.1.

Planes are (n, height, width), and their goals (n,). A goal of NaN leaves its plane as it is.
"""

import math

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.kernels import dots, plane_statistics
from statreg_ps.goals import Doubles, doubles

_CLOSE = 1e-3  # the 60 dB of equation 101
_TWO_VALUES = 1e-10
"""The variance of a gradient that is only rounding errors, as on a plane of two values."""


def adjust_variance(planes: Tensor, variances: Doubles) -> Tensor:
    """Equation 52, about each plane's own mean."""
    means, current = doubles(plane_statistics(planes))[:, :2].T
    if not (due := ~np.isnan(variances) & (current != 0)).any():
        return planes
    gains = np.sqrt(variances.clip(min=0) / np.where(due, current, 1))
    mean, gain = planes.new_tensor(np.stack([means, gains]))[..., None, None]
    return chosen(due, (planes - mean).mul_(gain).add_(mean), planes)


def adjust_shape(planes: Tensor, shapes: Doubles) -> Tensor:
    """For (n, 2) skewnesses and kurtoses."""
    return adjust_moment(adjust_moment(planes, 3, shapes[:, 0]), 4, shapes[:, 1])


def adjust_moment(planes: Tensor, order: int, targets: Doubles) -> Tensor:
    """Algorithms 6 and 7: skewness (order 3) or kurtosis (4), by one step along its gradient.

    With u the standardized plane and d that gradient at unit variance, u·cos θ + d·sin θ has the
    mean and variance of u for every θ. The paper's λ is proportional to tan θ.
    """
    if np.isnan(targets).all():
        return planes
    moments = plane_statistics(planes)[:, :4]
    _, variances, *shapes = doubles(moments).T
    due = (variances != 0) & (abs(shapes[order - 3] - targets) > _CLOSE * abs(targets))
    if not due.any():
        return planes
    (mean, variance, skewness, kurtosis), pixels = moments.T[..., None], planes[0].numel()
    u = (planes.flatten(1) - mean).div_(variance.sqrt())
    square = u * u
    # Equations 53 and 64: the power of u, less its parts along the constant and along u.
    if order == 3:
        d = (u * -skewness).add_(square).sub_(1)
    else:
        d = (square - kurtosis).mul_(u).sub_(skewness)
    strength = dots(d, d) / pixels
    product, last = u * d.div_(strength.sqrt()[:, None]), d * d
    pairs = [(square, u), (square, d), (last, u), (last, d)]
    if order == 4:
        pairs = [(square, square), (square, product), (square, last), (last, product), (last, last)]
    sums = doubles(torch.stack([strength, *(dots(*pair) for pair in pairs)], dim=1))
    if not (due := due & (sums[:, 0] > _TWO_VALUES)).any():
        return planes
    # The means of u^(order − k) · d^k, as the binomial theorem weighs them
    mixed = sums[:, 1:] / pixels * [math.comb(order, k) for k in range(order + 1)]
    rows = zip(mixed.tolist(), targets.tolist(), due, strict=True)
    angles = [_angle(own, target) if is_due else 0 for own, target, is_due in rows]
    turns = np.array([[part(angle) for angle in angles] for part in (math.cos, math.sin)])
    cos, sin = planes.new_tensor(turns * np.sqrt(variances))[..., None]
    return chosen(due, u.mul_(cos).add_(d.mul_(sin)).add_(mean).view_as(planes), planes)


def chosen(flags: NDArray[np.bool_], planes: Tensor, others: Tensor) -> Tensor:
    if flags.all():
        return planes
    return planes.where(torch.tensor(flags, device=planes.device)[:, None, None], others)


def _angle(numerator: list[float], target: float) -> float:
    """Where  f(t) = numerator(t) / (1 + t²)^(order/2),  t = tan θ,  comes closest to the target.

    Only the stretch around 0 on which f rises is searched. It ends where f′ has a root.
    """
    order, padded = len(numerator) - 1, [0, *numerator, 0]

    def moment(angle: float) -> float:
        t, total = math.tan(angle), 0.0
        for coefficient in reversed(numerator):
            total = total * t + coefficient
        return total * math.cos(angle) ** order

    # numerator′(t) · (1 + t²) − order · t · numerator(t)
    slope = [(k + 1) * padded[k + 2] - (order + 1 - k) * padded[k] for k in range(order + 1)]
    side, roots = math.copysign(1, target - numerator[0]), np.roots(slope[::-1]).tolist()
    turns = [side * r.real for r in roots if abs(r.imag) < 1e-6 * abs(r.real) and side * r.real > 0]
    near, far = 0.0, side * math.atan(min(turns, default=math.inf))
    for _ in range(32):
        middle = (near + far) / 2
        near, far = (middle, far) if side * (target - moment(middle)) > 0 else (near, middle)
    return near
