"""The plain background of an object, which a synthesis can leave as it is."""

import numpy as np
import torch
from torch import Tensor

from statreg.arrays import Flags
from statreg.composer.exemplars import Exemplar, ImageExemplar
from statreg.errors import InputError

_REACH = 1 / 12  # of the longer side: how far the object's texture may spread
_SIDES = 32  # of the polygon that stands for a convex hull
_ALIKE = 0.04  # of the image's range, which allows for the ringing of a JPEG
_PLAIN = 0.6  # of the border: an object may touch the rest


def on_background(exemplar: Exemplar) -> Exemplar:
    """An object that is cut out, by a mask or by transparency, is put on the grey of its mean."""
    if exemplar.image is None or exemplar.mask is None:
        return exemplar
    image = exemplar.image
    grey = exemplar.pixels.mean.mean().to(image)
    return ImageExemplar(torch.lerp(grey, image, torch.tensor(exemplar.mask.weights).to(image)))


def background_of(image: Tensor) -> tuple[Tensor, Flags]:
    """An image of its colour, which is that of the border; and where it is clear of the object."""
    pixels = image[0].cpu().numpy()
    border = np.ones(pixels.shape[1:], bool)
    border[1:-1, 1:-1] = False
    colour = np.median(pixels[:, border], axis=1)[:, None, None]
    differs = np.abs(pixels - colour).max(0) > _ALIKE * np.ptp(pixels)
    if (plain := 1 - differs[border].mean()) < _PLAIN:
        raise InputError(
            f"this recipe takes an object on a plain background, but only {plain:.0%} of the "
            "image's border has one colour. Cut the object out, or mark it with a mask.",
            options=["mask"],
        )
    return torch.tensor(colour).to(image).expand_as(image), _beyond(
        differs
    ) if differs.any() else differs


def _beyond(inside: Flags) -> Flags:
    """What lies out of reach of its convex hull. The outline itself would show the object."""
    clear, (rows, columns) = np.zeros_like(inside), np.indices(inside.shape)
    for angle in np.linspace(0, 2 * np.pi, _SIDES, endpoint=False):
        along = rows * np.sin(angle) + columns * np.cos(angle)
        clear |= along > along[inside].max() + _REACH * max(inside.shape)
    return clear
