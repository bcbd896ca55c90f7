"""Image files: reading, cropping and writing them, with their type, units and profile kept."""

from statreg.images.encoding import Encoding, Picture
from statreg.images.formats import IMAGE_SUFFIXES, READABLE_SUFFIXES, Depth
from statreg.images.framing import Framing
from statreg.images.reading import image_of, load_image, read_picture
from statreg.images.writing import check_fits, check_shape_fits, save_image, write_picture

__all__ = [
    "IMAGE_SUFFIXES",
    "READABLE_SUFFIXES",
    "Depth",
    "Encoding",
    "Framing",
    "Picture",
    "check_fits",
    "check_shape_fits",
    "image_of",
    "load_image",
    "read_picture",
    "save_image",
    "write_picture",
]
