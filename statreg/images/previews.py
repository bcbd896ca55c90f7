"""Images as a report shows them: 8 bits, in grey or RGB."""

import io

import torch
from PIL import Image
from torch import Tensor
from torch.nn.functional import adaptive_avg_pool2d

from statreg.arrays import Bytes
from statreg.images.encoding import Picture
from statreg.storage import data_address, embedded_image

_LONGEST_SIDE = 256


def as_bytes(pixels: Tensor, stretched_over: Tensor | None = None) -> Bytes:
    """(channels, height, width) → (height, width, 3), of the first three channels or the first.

    Black and white are 0 and 1, or else the ends of the range of another image.
    """
    shown = 3 if len(pixels) >= 3 else 1
    own = pixels[:shown]
    if stretched_over is not None:
        axes = (0, 1, 2) if len(stretched_over) <= 3 else (1, 2)
        low, high = (end(stretched_over[:shown], axes, True) for end in (torch.amin, torch.amax))
        own = (own - low) / (high - low).where(high > low, 1)
    return own.clamp(0, 1).mul(255).round().byte().expand(3, -1, -1).permute(1, 2, 0).numpy()


def miniature(pixels: Tensor, side: int) -> Bytes:
    """As `as_bytes`, shrunk to a square, and stretched if it does not lie within 0 to 1."""
    fits = pixels.min() >= 0 and pixels.max() <= 1
    return as_bytes(adaptive_avg_pool2d(pixels, side), None if fits else pixels)


def picture(image: Tensor) -> str:
    """A (1, channels, height, width) image, pixel for pixel. One in other units is stretched."""
    pixels, file = image[0].detach().cpu().nan_to_num(0, 0, 0), io.BytesIO()
    spread = pixels.std(correction=0)
    is_picture = 0 <= pixels.mean() <= 1 and 1e-3 < spread < 1
    Image.fromarray(as_bytes(pixels, None if is_picture or not spread else pixels)).save(
        file, "PNG"
    )
    return embedded_image("png", file.getvalue())


def thumbnail(picture: Picture, like: Picture) -> str:
    """The top left corner, pixel for pixel. Floats are stretched over the exemplar's range."""
    corner = picture.pixels[0, :, :_LONGEST_SIDE, :_LONGEST_SIDE]
    pixels, file = as_bytes(corner, like.pixels[0] if like.depth == 32 else None), io.BytesIO()
    Image.fromarray(pixels).save(file, "JPEG", quality=92, subsampling=0)
    return data_address("jpeg", file.getvalue())
