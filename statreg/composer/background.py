"""The plain background of an object, which a synthesis can leave as it is."""

import numpy as np
import torch
from torch import Tensor

from statreg.arrays import Doubles, Flags
from statreg.composer.exemplars import Exemplar, ImageExemplar
from statreg.errors import InputError

_REACH = 1 / 12  # of the longer side: how far the object's texture may spread
_SIDES = 32  # of the polygon that stands for a convex hull
_ALIKE = 0.04  # of the image's range, which allows for the ringing of a JPEG
_PLAIN = 0.6  # of the border: an object may touch the rest


class _CutOut(ImageExemplar):
    """An object that a mask or transparency marks, on the grey of its mean."""

    def __init__(self, exemplar: ImageExemplar, weights: Doubles) -> None:
        image, self.inside = exemplar.image, weights > 0
        self.grey = exemplar.pixels.mean.mean().to(image).expand_as(image)
        super().__init__(torch.lerp(self.grey, image, torch.tensor(weights).to(image)))


def on_background(exemplar: Exemplar) -> Exemplar:
    if isinstance(exemplar, ImageExemplar) and exemplar.mask:
        return _CutOut(exemplar, exemplar.mask.weights)
    return exemplar


def background_of(exemplar: Exemplar) -> tuple[Tensor, Flags]:
    """An image of its colour, which is that of the border; and where it is clear of the object."""
    if isinstance(exemplar, _CutOut):
        return exemplar.grey, _beyond(exemplar.inside)
    assert exemplar.image is not None
    image = exemplar.image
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
    clear = _beyond(differs) if differs.any() else differs
    return torch.tensor(colour).to(image).expand_as(image), clear


def _beyond(inside: Flags) -> Flags:
    """What lies out of reach of its convex hull. The outline itself would show the object."""
    clear, (rows, columns) = np.zeros_like(inside), np.indices(inside.shape)
    for angle in np.linspace(0, 2 * np.pi, _SIDES, endpoint=False):
        along = rows * np.sin(angle) + columns * np.cos(angle)
        clear |= along > along[inside].max() + _REACH * max(inside.shape)
    return clear
