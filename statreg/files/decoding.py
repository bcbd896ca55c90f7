"""The samples of an image file, whose format is told by its content."""

import io
import re
from typing import Any

import imagecodecs
import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import Image, ImageOps

from statreg.errors import InputError

_BINARY_PPM = re.compile(rb"P6" + rb"(?:\s|#[^\n]*\n)+(\d+)" * 3 + rb"\s")


def decode(content: bytes) -> NDArray[Any]:
    """(height, width) or (height, width, samples), with any alpha last.

    Pillow reads most files, but would cut colour samples of 16 bits down to 8.
    """
    if content.startswith(b"\x93NUMPY"):
        return np.load(io.BytesIO(content), allow_pickle=False)
    if content.startswith(b"\x89PNG") and content[24:25] == b"\x10":
        return imagecodecs.png_decode(content)
    if (header := _BINARY_PPM.match(content)) and int(header[3]) > 255:
        width, height, top = map(int, header.groups())
        samples = np.frombuffer(content, ">u2", height * width * 3, header.end())
        return np.rint(samples * (65535 / top)).astype(np.uint16).reshape(height, width, 3)
    if content.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
        with tifffile.TiffFile(io.BytesIO(content)) as file:
            if (images := len(file.series[0])) > 1:
                raise InputError(f"holds a stack of {images} images. Save one of them alone.")
            if file.pages.first.bitspersample > 8:
                return _deep_tiff(file.pages.first)
    with Image.open(io.BytesIO(content)) as stored:
        image = ImageOps.exif_transpose(stored)
    if image.mode == "F":
        return np.asarray(image)
    if image.mode.startswith("I"):
        return np.asarray(image).astype(np.uint16)
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    return np.asarray(image.convert(mode + "A" * image.has_transparency_data))


def _deep_tiff(page: tifffile.TiffPage) -> NDArray[Any]:
    samples = np.moveaxis(page.asarray(), 0, -1 if page.axes[0] == "S" else 0)
    model = tifffile.PHOTOMETRIC(page.photometric).name
    if model == "MINISWHITE" and samples.dtype.kind == "u" and samples.ndim == 2:
        return ~samples
    if model not in ("MINISBLACK", "RGB"):
        raise InputError(f"is a deep TIFF in the colour model {model}. Save it as grey or RGB.")
    return samples
