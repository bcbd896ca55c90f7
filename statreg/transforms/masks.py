"""Masks: how deep a pixel lies inside one, filling its outside, and moving it to another grid."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.arrays import Flags
from statreg.transforms.fourier import Grid

_MIRRORED = 6  # pixels from the inside
_FADING = 16  # pixels, over which slow changes fade out
_SLOW = 12  # pixels: the deviation of the blur that finds them
_MOST_COPIES = 24


def depth_inside(inside: Flags) -> NDArray[np.float64]:
    """Each pixel's distance from the nearest one outside, across the image's edges too."""
    from scipy.ndimage import distance_transform_edt

    rows, columns = (min(side // 2, 256) for side in inside.shape)
    wrapped = np.pad(inside, ((rows, rows), (columns, columns)), mode="wrap")
    return distance_transform_edt(wrapped)[rows:, columns:][: len(inside), : inside.shape[1]]


def filled(image: Tensor, inside: Flags) -> Tensor:
    """(..., height, width), with its outside made from its inside alone.

    Near the edge the inside is mirrored, so that filters meet no jump. Further out, where a mirror
    image would be stretched, it is copied in a few large pieces. Their slow changes are taken out:
    they are chance, and coarse filters would take them for the texture's.
    """
    from scipy.ndimage import distance_transform_edt, gaussian_filter

    if inside.all():
        return image
    distance, nearest = distance_transform_edt(~inside, return_indices=True)
    pixels = image.detach().cpu().flatten(-2)
    copies = pixels[..., torch.from_numpy(_sources(inside, distance, nearest))].double()
    known = pixels[..., torch.from_numpy(inside.ravel())].double()[..., None]
    slow = torch.from_numpy(gaussian_filter(copies.numpy(), _SLOW, mode="wrap", axes=(-2, -1)))
    share = torch.from_numpy((distance / _FADING).clip(max=1))
    even = copies - share * (slow - known.mean(-2, keepdim=True))
    even = even.clamp(known.amin(-2, keepdim=True), known.amax(-2, keepdim=True))
    return copies.where(share == 0, even).to(image)


def _sources(inside: Flags, distance: NDArray[Any], nearest: NDArray[Any]) -> NDArray[np.int64]:
    """The place inside that each pixel is copied from."""
    own = np.arange(inside.size).reshape(inside.shape)
    mirrored = np.ravel_multi_index(2 * nearest - np.indices(inside.shape), inside.shape, "clip")
    sources = np.where(inside.flat[mirrored], mirrored, own[tuple(nearest)])
    due, spectrum = distance > _MIRRORED, np.fft.rfft2(inside).conj()
    offered, offers = inside, own
    for copies in range(1, 1000):
        if not due.any():
            break
        overlaps = np.fft.irfft2(np.fft.rfft2(due) * spectrum, inside.shape).round()
        shift = np.unravel_index(overlaps.argmax(), inside.shape)
        covered = due & np.roll(offered, shift, (0, 1))
        sources[covered], due = np.roll(offers, shift, (0, 1))[covered], due & ~covered
        if copies > _MOST_COPIES or offered.mean() < 1 / 8:  # The copies are copied in turn.
            offered, offers = ~due, sources
            spectrum = np.fft.rfft2(offered).conj()
    return sources


def cell_overlaps(side: int, samples: int) -> Any:
    """Sparse (side, samples): the share of each pixel that falls into each sample's cell.

    Sample j stands at j · side / samples, as after resampling a spectrum, and the cells wrap.
    """
    from scipy.sparse import csr_array

    # In units that make every edge a whole number.
    pixel_edges = (2 * np.arange(side + 1) - 1) * samples
    edges = np.union1d(pixel_edges, (2 * np.arange(samples + 2) - 1) * side)
    edges = edges[(pixel_edges[0] <= edges) & (edges <= pixel_edges[-1])]
    pixels, cells = (edges[:-1] + samples) // (2 * samples), (edges[:-1] + side) // (2 * side)
    return csr_array((np.diff(edges) / (2 * samples), (pixels, cells % samples)), (side, samples))


def shares_on(weights: NDArray[Any], grid: Grid) -> NDArray[np.float64]:
    """(height, width) weights on another grid: their mean over each cell."""
    rows, columns = map(cell_overlaps, weights.shape, grid)
    return rows.T @ weights.astype(np.float64) @ columns * (grid[0] * grid[1] / weights.size)
