"""Padding an image with its own opposite edges, or with its mirror images."""

import torch
from torch import Tensor

Margins = tuple[tuple[int, int], tuple[int, int]]
"""(above, below), (left, right)"""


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


def mirror_pad(planes: Tensor, margins: Margins) -> Tensor:
    """Extend (..., height, width) planes by their mirror images, so that they wrap with no jump.

    Across the two margins of an axis, one edge's mirror image fades into the other's.
    """
    for axis, (before, after) in zip((-2, -1), margins, strict=True):
        side, steps = planes.shape[axis], torch.arange(before + after, device=planes.device)
        places = torch.stack([side + steps, steps - len(steps)]) % (2 * side)
        last, first = (planes.index_select(axis, p) for p in places.minimum(2 * side - 1 - places))
        shares = (torch.pi / 2 * (steps.to(planes) + 0.5) / len(steps)).sin().square()
        gap = last.lerp(first, shares[:, None] if axis == -2 else shares)
        planes = torch.cat(
            [gap.narrow(axis, after, before), planes, gap.narrow(axis, 0, after)], axis
        )
    return planes
