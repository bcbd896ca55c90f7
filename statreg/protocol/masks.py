"""A caller's mask, hole or fixed pixels, checked."""

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from statreg.errors import InputError
from statreg.protocol.windows import weights_array
from statreg.transforms import Grid


def gaps_of(image: Tensor) -> NDArray[np.bool_]:
    """(height, width): where a (1, channels, height, width) image has no data in some channel."""
    return image[0].isnan().any(0).cpu().numpy()


def mask_array(mask: object, size: Grid, role: str = "the mask") -> NDArray[np.float64]:
    """(height, width) weights, not all zero."""
    if not (weights := plane_of(mask, size, role)).any():
        raise InputError(f"{role} is empty: it is zero everywhere. Make it white where it holds.")
    return weights


def flags_of(mask: object, size: Grid, role: str) -> NDArray[np.bool_]:
    """Where it is over half of its greatest value, so that a soft or a JPEG edge does no harm."""
    weights = plane_of(mask, size, role)
    return weights > weights.max() / 2


def plane_of(mask: object, size: Grid, role: str) -> NDArray[np.float64]:
    """An image as `load_image` gives it serves too, by the mean of its channels."""
    weights = weights_array(mask, role)
    if weights.ndim in (3, 4) and len(weights) == 1:
        weights = weights.reshape(-1, *weights.shape[-2:]).mean(0)
    if weights.ndim != 2:
        raise InputError(f"{role} must have shape (height, width), not {weights.shape}.")
    if weights.shape != size:
        raise InputError(
            f"{role} is {weights.shape[1]}x{weights.shape[0]} px, but its image is "
            f"{size[1]}x{size[0]}. Give one of the same size."
        )
    return weights
