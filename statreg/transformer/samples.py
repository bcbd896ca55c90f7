"""The forms in which scikit-learn hands images over."""

from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
from torch import Tensor

from statreg.errors import InputError
from statreg.images import Picture, read_picture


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
    """Three planes are a stack: one colour image would be no data set."""
    if getattr(images, "ndim", 0) == 3:
        return not isinstance(images, Tensor) and images.shape[2] <= 4
    return getattr(images, "ndim", 0) == 2


def read(image: Any, number: int) -> Picture:
    source = image if isinstance(image, str | PathLike | Tensor) else np.asanyarray(image)
    picture = read_picture(source, name=f"image {number}")
    return replace(picture, pixels=picture.pixels.cpu())
