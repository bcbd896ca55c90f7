"""Images as a report shows them: 8 bits, in grey or RGB."""

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import adaptive_avg_pool2d


def as_bytes(pixels: Tensor, stretched_over: Tensor | None = None) -> NDArray[np.uint8]:
    """(channels, height, width) → (height, width, 3), of the first three channels or the first.

    Black and white are 0 and 1, or else the ends of the range of another image.
    """
    shown = 3 if len(pixels) >= 3 else 1
    own = pixels[:shown]
    if stretched_over is not None:
        axes = (0, 1, 2) if len(stretched_over) <= 3 else (1, 2)
        low, high = (end(stretched_over[:shown], axes, True) for end in (torch.amin, torch.amax))
        own = (own - low) / (high - low).where(high > low, 1)
    return own.clamp(0, 1).mul(255).round().byte().expand(3, -1, -1).permute(1, 2, 0).numpy()


def miniature(pixels: Tensor, side: int) -> NDArray[np.uint8]:
    """As `as_bytes`, shrunk to a square, and stretched if it does not lie within 0 to 1."""
    fits = pixels.min() >= 0 and pixels.max() <= 1
    return as_bytes(adaptive_avg_pool2d(pixels, side), None if fits else pixels)
