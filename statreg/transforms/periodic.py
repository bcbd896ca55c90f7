"""The periodic-plus-smooth decomposition of Moisan (2011)."""

import torch
from torch import Tensor

from statreg.transforms.fourier import frequencies


def smooth_component(image: Tensor) -> Tensor:
    """What to subtract from an image to leave no jump where its edges wrap around.

    Args:
        image: (..., height, width)

    Returns:
        The same shape. Its mean is zero, and its periodic Laplacian is the jump across each edge.
    """
    jumps = torch.zeros_like(image)
    for axis in (-2, -1):
        jump = image.select(axis, -1) - image.select(axis, 0)
        jumps.select(axis, 0).add_(jump)
        jumps.select(axis, -1).sub_(jump)
    rows, columns = (torch.from_numpy(f) for f in frequencies((image.shape[-2], image.shape[-1])))
    laplacian = -4 * ((rows / 2).sin().square() + (columns / 2).sin().square())
    laplacian[0, 0] = torch.inf
    return torch.fft.ifft2(torch.fft.fft2(jumps) * laplacian.reciprocal().to(image)).real
