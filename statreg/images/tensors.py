"""Images as (batch, channels, height, width) tensors: their checks and digests."""

import hashlib
from collections.abc import Iterable

import numpy as np
import torch
from torch import Tensor

from statreg.arrays import Doubles
from statreg.errors import InputError, whole_number

HALF = torch.float16, torch.bfloat16


def check_batch(images: object, role: str = "the image") -> None:
    """Raise unless `images` is a (batch, channels, height, width) float32 or float64 tensor."""
    if isinstance(getattr(images, "image", None), Tensor):
        raise InputError(f"{role} must be a tensor, not {type(images).__name__}. Pass its .image.")
    if not isinstance(images, Tensor):
        raise InputError(
            f"{role} must be a tensor, not {type(images).__name__}. "
            "Read a file with statreg.load_image, or convert an array with torch.from_numpy."
        )
    if images.ndim != 4 or images.numel() == 0:
        raise InputError(
            f"{role} must have shape (batch, channels, height, width), none of them 0, "
            f"not {tuple(images.shape)}."
        )
    if images.is_complex():
        raise InputError(
            f"{role} is complex. Give its real and imaginary parts as two channels, or its modulus."
        )
    if images.dtype not in (torch.float32, torch.float64):
        raise InputError(f"{role} must be float32 or float64, not {images.dtype}. Call .float().")


def full_precision(images: Tensor, role: str = "the image") -> Tensor:
    """A checked batch. One in half precision becomes float32, differentiably."""
    if isinstance(images, Tensor) and images.dtype in HALF:
        images = images.float()
    check_batch(images, role)
    return images


def shape_of(images: Tensor) -> tuple[int, int, int]:
    """(channels, height, width) of each image of a batch."""
    _, channels, height, width = images.shape
    return channels, height, width


def checked_size(size: object) -> tuple[int, int]:
    if not isinstance(size, tuple | list) or len(size) != 2:
        raise InputError(f"size must be (height, width), not {size!r}.")
    return whole_number("the height", size[0], least=1), whole_number("the width", size[1], least=1)


def weights_array(weights: object, role: str) -> Doubles:
    """A tensor or an array of numbers from 0 up, checked."""
    try:
        array = np.asarray(weights.detach().cpu() if isinstance(weights, Tensor) else weights)
    except (ValueError, TypeError):
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{role} must be a tensor or an array of numbers, not {weights!r:.40}.")
    if not (np.isfinite(array).all() and (array >= 0).all()):
        raise InputError(
            f"{role} must have weights from 0 up, but some are negative or not finite."
        )
    return array.astype(np.float64)


def digest_of(tensors: Iterable[Tensor]) -> str:
    """Of their shapes and values."""
    digest = hashlib.sha256()
    for tensor in tensors:
        digest.update(repr(tuple(tensor.shape)).encode())
        digest.update(tensor.detach().cpu().contiguous().numpy().data)
    return digest.hexdigest()[:32]
