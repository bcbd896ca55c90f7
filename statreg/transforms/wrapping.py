"""Padding an image with its own opposite edges."""

import torch
from torch import Tensor


def wrap_pad(planes: Tensor, rows: tuple[int, int], columns: tuple[int, int]) -> Tensor:
    """Extend planes periodically. Unlike torch's circular padding, it can go round more than once.

    Args:
        planes: (..., height, width)
        rows: How many to add (above, below).
        columns: How many to add (left, right).

    Returns:
        The larger planes.
    """
    for axis, (before, after) in ((-2, rows), (-1, columns)):
        side = planes.shape[axis]
        (turns, head), (more_turns, tail) = divmod(before, side), divmod(after, side)
        parts = [planes] * (turns + 1 + more_turns)
        if head:
            parts.insert(0, planes.narrow(axis, side - head, head))
        if tail:
            parts.append(planes.narrow(axis, 0, tail))
        planes = torch.cat(parts, axis) if len(parts) > 1 else planes
    return planes
