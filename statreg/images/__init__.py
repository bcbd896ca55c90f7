"""The one way in for images and masks, and writing images back as they came."""

from statreg.images.encoding import Encoding, Picture
from statreg.images.formats import IMAGE_SUFFIXES, READABLE_SUFFIXES, Depth
from statreg.images.framing import Framing
from statreg.images.parts import file_of
from statreg.images.reading import ImageSource, load_image, opened, read_picture, read_whole
from statreg.images.sources import NamedImage, files_named, named_images
from statreg.images.writing import check_fits, check_shape_fits, save_image, write_picture

__all__ = [
    "IMAGE_SUFFIXES",
    "READABLE_SUFFIXES",
    "Depth",
    "Encoding",
    "Framing",
    "ImageSource",
    "NamedImage",
    "Picture",
    "check_fits",
    "check_shape_fits",
    "file_of",
    "files_named",
    "load_image",
    "named_images",
    "opened",
    "read_picture",
    "read_whole",
    "save_image",
    "write_picture",
]
