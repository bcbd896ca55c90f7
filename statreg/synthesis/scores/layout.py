"""Whether a synthesis replays the arrangement of its exemplar's large shapes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Annotated

import numpy as np
import torch
from pydantic import Field
from torch import Tensor

from statreg.protocol import Score

Corner = tuple[int, int]


@dataclass(frozen=True)
class ReplayedLayout(Score):
    """How far the large shapes lie as in the exemplar: 1 for a rolled copy, about 0.17 by chance.

    It is the peak, over circular shifts, of the phase correlation of the low frequencies. Of two
    sizes it is the larger of two readings: one image stretched over the other, and the parts of
    their common size that agree best.
    """

    name = "layout"

    cycles: Annotated[int, Field(ge=1)] = 12
    """The highest frequency that counts, in cycles an image."""

    def __call__(self, exemplar: Tensor, synthesis: Tensor) -> float:
        first, second = (image[0].cpu().double().mean(0) for image in (exemplar, synthesis))
        whole, _ = self._peak(first, second)
        return whole if first.shape == second.shape else max(whole, self._best_parts(first, second))

    def _best_parts(self, first: Tensor, second: Tensor) -> float:
        """Parts that overlap by half are tried, and the best pair is then brought into register."""
        size, images = np.minimum(first.shape, second.shape), (first, second)

        def peak(corners: Sequence[Sequence[int]]) -> tuple[float, Corner]:
            one, other = (
                image[top : top + size[0], left : left + size[1]]
                for image, (top, left) in zip(images, corners, strict=True)
            )
            return self._peak(one, other)

        room = [np.subtract(image.shape, size) for image in images]
        pairs = product(*(product(*map(_starts, own, size)) for own in room))
        (value, shift), corners = max((peak(pair), pair) for pair in pairs)
        moved = np.clip(np.add(corners, np.outer([1, -1], shift)), 0, room)
        return max(value, peak(moved.tolist())[0])

    def _peak(self, first: Tensor, second: Tensor) -> tuple[float, Corner]:
        """And how far `second` must be rolled to meet `first`, on the grid of their common size."""
        size = [min(sides) for sides in zip(first.shape, second.shape, strict=True)]
        rows, columns = (torch.fft.fftfreq(side, dtype=torch.float32) * side for side in size)
        radius = torch.hypot(rows[:, None], columns)
        low = (radius > 0) & (radius <= self.cycles)
        places = rows.round().long()[:, None], columns.round().long()
        # Less one of its pixels, a flat image has no phases at all, and not those of its rounding.
        one, other = (
            torch.fft.fft2(image - image[0, 0])[places].sgn() for image in (first, second)
        )
        agreement = torch.fft.ifft2(low * one * other.conj(), norm="forward").real
        down, right = divmod(int(agreement.argmax()), size[1])
        shift = int(rows[down].round()), int(columns[right].round())
        return agreement.max().item() / max(int(low.sum()), 1), shift


def _starts(room: int, side: int) -> list[int]:
    return np.linspace(0, room, math.ceil(2 * room / side) + 1).round().astype(int).tolist()
