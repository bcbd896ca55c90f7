"""The principal components of colour: appendix B.1."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.transforms import cached_constant

_EMPTY = 1e-6
"""A component with less than this share of the first one's variance holds only rounding errors."""
_FAINT = 1e-4
"""So does one with less than this share, in an 8-bit image that has been scaled or resampled."""


def colour_covariance(image: Tensor) -> Tensor:
    """Equation 97: (batch, 3, 3), in float64 where the device has it.

    Whitening magnifies its rounding errors by the ratio of the first variance to the last.
    """
    pixels = image.flatten(2).to(torch.float32 if image.is_mps else torch.float64)
    centred = pixels - pixels.mean(2, keepdim=True)
    return centred @ centred.mT / pixels.shape[2]


def significant_covariance(image: Tensor) -> Tensor:
    """`colour_covariance`, less the components that hold only the rounding of the image's file.

    Whitening would blow those up, and the solvers would match them at the cost of the colours.
    """
    covariance, pixels = colour_covariance(image), image.detach().flatten(1)
    variances, axes = _eigh(covariance.detach())
    largest = variances[:, -1:]
    least = _FAINT * largest
    # Rounding to 8 bits adds a variance of 1 / 12 of a level squared.
    has_8_bits = ((255 * pixels).round() - 255 * pixels).abs().amax(1, keepdim=True) < 1e-3
    least = least.maximum(has_8_bits * (largest / 100).clamp(max=2 / 12 / 255**2))
    faint = (_EMPTY * largest < variances) & (variances < least)
    return covariance - axes * (variances * faint)[:, None] @ axes.mT


def _eigh(matrix: Tensor) -> tuple[Tensor, Tensor]:
    """Apple's GPUs have none."""
    variances, axes = torch.linalg.eigh(matrix.cpu() if matrix.is_mps else matrix)
    return variances.to(matrix), axes.to(matrix)


def whitening(covariance: Tensor) -> Tensor:
    """Equation 99: (..., 3, 3), whose rows take RGB to components of unit variance.

    The strongest component comes first. An empty one, as in a grey image, gets a row of zeros.
    """
    total = covariance.diagonal(dim1=-2, dim2=-1).sum(-1)[..., None, None]
    unit = torch.where(total > 0, total, 1)
    # Equal eigenvalues have no gradient, so they are pulled apart by far less than `_EMPTY`.
    variances, axes = _eigh(covariance / unit + _spread(like=covariance))
    variances, axes = variances.flip(-1)[..., None], axes.flip(-1).mT
    signs = torch.where(axes @ _sign_reference(like=axes) < 0, -1, 1)
    filled = variances > _EMPTY * variances[..., :1, :]
    return axes * signs * (filled & (total > 0)) * (variances.clamp(min=_EMPTY / 3) * unit).rsqrt()


@cached_constant
def fixed_whitening(covariance: tuple[float, ...]) -> NDArray[np.float64]:
    """`whitening` of nine numbers, or of nine for each image of a batch."""
    matrix = torch.tensor(covariance, dtype=torch.float64, device="cpu").view(-1, 3, 3)
    return np.stack([whitening(own).numpy() for own in matrix])


def recolour(matrix: Tensor, image: Tensor) -> Tensor:
    """Multiply every pixel by a (3, 3) or (batch, 3, 3) matrix."""
    return (matrix @ image.flatten(2)).view(image.shape)


@cached_constant
def _spread() -> NDArray[np.float64]:
    return np.diag([3e-12, 2e-12, 1e-12])


@cached_constant
def _sign_reference() -> NDArray[np.float64]:
    """Components point towards orange: bright, not dark; yellow, not blue; red, not green.

    That keeps the usual three well away from a change of sign.
    """
    return np.array([[1.0], [0.1], [-0.3]])
