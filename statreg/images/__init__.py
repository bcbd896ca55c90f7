"""Image files: reading, cropping and writing them, with their depth and units kept."""

from statreg.images.files import (
    IMAGE_SUFFIXES,
    READABLE_SUFFIXES,
    Depth,
    Picture,
    check_fits,
    check_size,
    image_of,
    load_image,
    read_picture,
    save_image,
)
from statreg.images.framing import Framing

__all__ = [
    "IMAGE_SUFFIXES",
    "READABLE_SUFFIXES",
    "Depth",
    "Framing",
    "Picture",
    "check_fits",
    "check_size",
    "image_of",
    "load_image",
    "read_picture",
    "save_image",
]
