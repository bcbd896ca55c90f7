"""Finding the jump between an image's opposite edges, and keeping filters away from it."""

import numpy as np
from torch import Tensor

from statreg.transforms.fourier import resampled

Margins = list[tuple[int, int]]
"""(above, below) and (left, right), in pixels."""

_MARGIN = 24  # pixels, at least
_ROUND = 32  # The sides with their margins are multiples of it, for the sake of the FFT.
_LEAST_JUMP = 1.25  # times the usual difference between neighbouring rows, or columns


def has_jump(image: Tensor) -> bool:
    """Whether a (batch, channels, height, width) image would show a seam if it were tiled."""
    steps = [(image - image.roll(1, axis)).abs().mean((0, 1, 5 - axis)) for axis in (2, 3)]
    return any(own[0] > _LEAST_JUMP * own.mean() for own in steps)


def margins_for(image: Tensor) -> Margins:
    totals = [2 * _MARGIN + -(side + 2 * _MARGIN) % _ROUND for side in image.shape[2:]]
    return [(total // 2, total - total // 2) for total in totals]


def mirrored_into(margins: Margins, image: Tensor) -> Tensor:
    rows, columns = (
        np.pad(np.arange(side), own, "reflect")
        for side, own in zip(image.shape[2:], margins, strict=True)
    )
    return image[:, :, rows][..., columns].contiguous()


def shrunk_without_wrapping(image: Tensor, factor: int) -> Tensor:
    """As `resampled`, but no edge rings with the opposite one."""
    height, width = (side // factor for side in image.shape[2:])
    part = image[..., : height * factor, : width * factor]
    whole = mirrored_into([(_MARGIN * factor,) * 2] * 2, part)
    small = resampled(whole, (height + 2 * _MARGIN, width + 2 * _MARGIN))
    return small[..., _MARGIN:-_MARGIN, _MARGIN:-_MARGIN].contiguous()
