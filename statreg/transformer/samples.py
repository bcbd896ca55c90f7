"""The forms in which scikit-learn hands images over."""

from os import PathLike
from typing import Any

import numpy as np
from torch import Tensor

from statreg.errors import InputError
from statreg.images import image_of, load_image


def listed(images: Any) -> list[Any]:
    if getattr(images, "ndim", 0) == 2 and images.shape[1] == 1:  # one column of a table
        images = np.asarray(images)[:, 0]
    single = isinstance(images, str | PathLike) or _is_one_image(images)
    if single or not hasattr(images, "__iter__") or not (listed := list(images)):
        raise InputError("give a list or an array of at least one image, with one for each sample.")
    return listed


def _is_one_image(images: Any) -> bool:
    if getattr(images, "ndim", 0) == 3:
        return isinstance(images, Tensor) or images.shape[2] <= 4
    return getattr(images, "ndim", 0) == 2


def read(image: Any, number: int) -> Tensor:
    if isinstance(image, str | PathLike):
        return load_image(image)
    if isinstance(image, Tensor):
        planes = image.detach().cpu()
        planes = planes[0] if planes.ndim == 4 and len(planes) == 1 else planes
        image = planes.movedim(0, -1) if planes.ndim == 3 else planes
    return image_of(np.asarray(image), f"image {number}").pixels
