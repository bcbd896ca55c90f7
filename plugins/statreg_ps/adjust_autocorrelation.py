"""Imposing an autocorrelation on planes of pixels: appendix A.2."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.kernels import multiplicity
from statreg.transforms import cached_constant
from statreg_ps.goals import Doubles, Goal, doubles
from statreg_ps.model import Model
from statreg_ps.pyramid import real_planes

_RIDGE = 1e-6  # of the variance. Frequencies that a plane all but lacks are left alone.


def adjust_autocorrelation(planes: Tensor, goal: Goal, model: Model) -> Tensor:
    """Algorithm 8, on each of (n, height, width) planes, for a goal of (n, lags).

    The power spectrum is multiplied by 1 + Σ λ(τ)·cos(ω·τ). That changes the autocorrelation
    linearly in λ, and exactly as wanted unless the factor is negative somewhere.
    """
    if not goal:
        return planes
    _, rows, columns = planes.shape
    spectra = torch.fft.rfft2(planes, norm="forward")
    means = spectra[:, 0, 0].clone()
    spectra[:, 0, 0] = 0
    # Real and imaginary parts lie side by side, and each is one column here.
    parts, reach = torch.view_as_real(spectra).flatten(2), model.width - 1
    down, across = _row_waves(rows, reach, like=planes), _column_waves(columns, reach, like=planes)
    sums = down @ (parts.square() @ (across * _multiplicity(columns, like=planes)).T)
    cos_cos, sin_sin = np.einsum(
        "nkakb->knab", doubles(sums).reshape(len(planes), *[2, 2 * reach + 1] * 2)
    )
    taps = _taps(cos_cos - sin_sin, goal, np.array(model.lags))
    kernel = np.block([[taps, 0 * taps], [0 * taps, -taps]])
    parts *= (down.T @ planes.new_tensor(kernel) @ across).abs_().sqrt_()
    spectra[:, 0, 0] = means
    return real_planes(spectra, (rows, columns))


def _taps(current: Doubles, goal: Goal, half: NDArray[np.int64]) -> Doubles:
    """Equation 76: λ at each lag, plus 1 at lag 0, which as in `current` is the middle one."""
    middle = current.shape[1] // 2

    def at(shifts: NDArray[np.int64]) -> Doubles:
        return current[:, middle + shifts[..., 0], middle + shifts[..., 1]]

    own = at(half)
    variance = goal[:1].given(own[:, :1])
    wanted = np.hstack([variance, goal[1:].given(own[:, 1:], variance)])
    unit = np.where(own[:, :1] > 0, own[:, :1], np.inf)[..., None]  # An empty plane stays empty.
    system = (at(half[:, None] + half) + at(half[:, None] - half)) / (2 * unit)
    weights = np.linalg.solve(system + _RIDGE * np.eye(len(half)), (wanted - own)[..., None] / unit)
    taps = np.zeros_like(current)
    taps[:, middle + half[:, 0], middle + half[:, 1]] = weights[..., 0]
    taps[:, middle, middle] += 1
    return taps


def _waves(cycles: NDArray[np.int64], side: int, reach: int) -> Doubles:
    """(2 · lags, frequencies): the cosine of frequency × lag for every lag, and then the sine."""
    angles = 2 * np.pi / side * np.outer(np.arange(-reach, reach + 1), cycles)
    return np.vstack([np.cos(angles), np.sin(angles)])


@cached_constant
def _row_waves(side: int, reach: int) -> Doubles:
    return _waves(np.arange(side), side, reach)


@cached_constant
def _column_waves(side: int, reach: int) -> Doubles:
    return _waves(np.arange(side // 2 + 1).repeat(2), side, reach)


@cached_constant
def _multiplicity(side: int) -> Doubles:
    return multiplicity(side).repeat(2).astype(np.float64)
