"""Moving an image's patches onto an exemplar's, by optimal transport.

Each patch is replaced by its partner, and overlaps are averaged. That gives true shapes and
colours, but blurs. The statistics restore the detail, so a synthesis alternates the two.
"""

import numpy as np
import torch
from torch import Tensor

from statreg.distances import SemidualTransport

_TARGETS = 4000
_AXES = 24  # the principal ones, in which patches are compared
_ROUNDS = 2
_DUAL_STEPS = 6
_DUAL_RATE = 0.007


def transported(image: Tensor, exemplar: Tensor, side: int, random: np.random.Generator) -> Tensor:
    """Both are (1, channels, height, width). The image's patches wrap around its edges."""
    targets = _sample(exemplar, side, random)
    axes = _axes(targets)
    reduced = (targets @ axes)[None]
    transport = SemidualTransport(_TARGETS, _DUAL_STEPS, _DUAL_RATE)
    pixels = image[0].flatten(1).T
    for _ in range(_ROUNDS):
        places = _places(image, side, random)
        partners = transport.partners((pixels[places].flatten(1) @ axes)[None], reduced)
        pasted = targets[partners[0]].view(places.numel(), -1)
        totals = torch.zeros_like(pixels).index_add_(0, places.flatten(), pasted)
        pixels = totals / places.flatten().bincount()[:, None]
    return pixels.T.reshape(image.shape)


def _sample(exemplar: Tensor, side: int, random: np.random.Generator) -> Tensor:
    """(patches, side² · channels), of those that cross no edge."""
    windows = exemplar[0].unfold(1, side, 1).unfold(2, side, 1).permute(1, 2, 3, 4, 0)
    count = windows.shape[0] * windows.shape[1]
    chosen = random.choice(count, min(count, _TARGETS), replace=False)
    return windows[np.divmod(chosen, windows.shape[1])].flatten(1)


def _axes(patches: Tensor) -> Tensor:
    """(side² · channels, axes): the principal ones."""
    covariance = patches.cpu().double().T.cov(correction=0)
    return torch.linalg.eigh(covariance).eigenvectors[:, -_AXES:].to(patches)


def _places(image: Tensor, side: int, random: np.random.Generator) -> Tensor:
    """(patches, side²) numbers of pixels, for a patch at every second row and column."""
    height, width = image.shape[2:]
    rows, columns = (
        (np.arange(0, length, 2)[:, None] + np.arange(side) + random.integers(2)) % length
        for length in (height, width)
    )
    places = rows[:, None, :, None] * width + columns[None, :, None, :]
    return torch.from_numpy(places.reshape(-1, side * side)).to(image.device)
