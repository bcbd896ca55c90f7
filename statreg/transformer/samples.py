"""The forms in which scikit-learn hands images over."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from torch import Tensor

from statreg.errors import InputError
from statreg.images import image_of, read_picture
from statreg.images.arrays import Decoded
from statreg.images.reading import picture_of


def listed(images: Any) -> list[Any]:
    if getattr(images, "ndim", 0) == 2 and images.shape[1] == 1:  # one column of a table
        images = np.asarray(images)[:, 0]
    single = isinstance(images, str | PathLike) or _is_one_image(images)
    if single or not hasattr(images, "__iter__") or not (listed := list(images)):
        got = f" This has the shape {tuple(images.shape)}." if hasattr(images, "shape") else ""
        raise InputError(
            "give a list or an array of at least one image, with one for each sample. An array "
            "needs the shape (images, height, width) or (images, height, width, channels), and a "
            f"tensor (images, height, width) or (images, channels, height, width).{got}"
        )
    return listed


def _is_one_image(images: Any) -> bool:
    if getattr(images, "ndim", 0) == 3:  # A tensor of three planes may be one colour image.
        return len(images) == 3 if isinstance(images, Tensor) else images.shape[2] <= 4
    return getattr(images, "ndim", 0) == 2


def read(image: Any, number: int) -> Tensor:
    if isinstance(image, str | PathLike):
        return read_picture(Path(image)).pixels
    if not isinstance(image, Tensor):
        return image_of(np.asarray(image), f"image {number}").pixels
    planes = image.detach().cpu()
    planes = planes[0] if planes.ndim == 4 and len(planes) == 1 else planes
    samples = (planes.movedim(0, -1) if planes.ndim == 3 else planes).numpy()
    return picture_of(Decoded(samples, alpha=False), f"image {number}").pixels
