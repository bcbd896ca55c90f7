"""A distribution of numbers, cut into shares of equal mass."""

import torch
from torch import Tensor
from torch.nn.functional import pad


def share_means(ordered: Tensor, count: int) -> Tensor:
    """The mean of each equal share of sorted values.

    Args:
        ordered: (..., n), ascending.
        count: Of shares. A value that lies across two counts towards each in proportion.

    Returns:
        (..., count)
    """
    size = ordered.shape[-1]
    if count == size:
        return ordered
    exact = (ordered.cpu() if ordered.is_mps else ordered).double()  # Apple's GPUs lack float64
    edges = torch.arange(count + 1, device=exact.device) * size
    whole = (edges // count).clamp(max=size - 1).expand(*exact.shape[:-1], -1)
    fraction = (edges - whole * count).double() / count
    integral = pad(exact.cumsum(-1), (1, 0)).gather(-1, whole) + fraction * exact.gather(-1, whole)
    return (integral.diff() * (count / size)).to(ordered)
