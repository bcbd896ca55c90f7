"""Imposing moments on one plane of pixels: appendix A.1."""

import math

import numpy as np
import torch
from torch import Tensor

from statreg.kernels import plane_statistics

_CLOSE = 1e-3  # the 60 dB of equation 101
_TWO_VALUES = 1e-10
"""The variance of a gradient that is only rounding errors, as on a plane of two values."""


def adjust_variance(plane: Tensor, variance: float) -> Tensor:
    """Equation 52, about the plane's own mean. NaN leaves the plane as it is."""
    mean, current = plane_statistics(plane)[:2].tolist()
    if math.isnan(variance) or current == 0:
        return plane
    return (plane - mean) * math.sqrt(max(variance, 0) / current) + mean


def adjust_shape(plane: Tensor, skewness: float, kurtosis: float) -> Tensor:
    return adjust_moment(adjust_moment(plane, 3, skewness), 4, kurtosis)


def adjust_moment(plane: Tensor, order: int, target: float) -> Tensor:
    """Algorithms 6 and 7: skewness (order 3) or kurtosis (4), by one step along its gradient.

    With u the standardized plane and d that gradient at unit variance, u·cos θ + d·sin θ has the
    mean and variance of u for every θ. The paper's λ is proportional to tan θ.
    """
    if math.isnan(target):
        return plane
    mean, variance, *shape = plane_statistics(plane)[:4].tolist()
    if variance == 0 or abs(shape[order - 3] - target) <= _CLOSE * abs(target):
        return plane
    # The rows are u², u·d, d², u and d.
    table = plane.new_empty(5, plane.numel())
    square, product, last, u, d = table
    torch.sub(plane, mean, out=u.view_as(plane)).div_(math.sqrt(variance))
    torch.mul(u, u, out=square)
    # Equations 53 and 64: the power of u, less its parts along the constant and along u.
    if order == 3:
        torch.sub(square, u, alpha=shape[0], out=d).sub_(1)
    else:
        torch.sub(square, shape[1], out=d).mul_(u).sub_(shape[0])
    strength = torch.dot(d, d).item() / len(d)
    if not strength > _TWO_VALUES:
        return plane
    torch.mul(u, d.div_(math.sqrt(strength)), out=product)
    torch.mul(d, d, out=last)
    pairs = [(square, u), (square, d), (last, u), (last, d)]
    if order == 4:
        pairs = [(square, square), (square, product), (square, last), (last, product), (last, last)]
    mixed = [torch.dot(*pair).item() / len(d) for pair in pairs]  # means of u^(order − k) · d^k
    angle = _angle([math.comb(order, k) * value for k, value in enumerate(mixed)], target)
    cos, sin = (math.sqrt(variance) * part for part in (math.cos(angle), math.sin(angle)))
    return (u * cos).add_(d, alpha=sin).add_(mean).view_as(plane)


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
