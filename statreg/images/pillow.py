"""The formats that Pillow reads right, and the deep ones that it would cut down to 8 bits."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL import Image, UnidentifiedImageError

from statreg.errors import InputError
from statreg.images.arrays import Decoded, Samples, check_shape, stretched, too_large, upright
from statreg.images.parts import Part
from statreg.images.profiles import Profile

ORIENTATION = 0x0112  # the tag, in TIFF and EXIF

_FAITHFUL = {
    *("JPEG", "MPO", "PNG", "TIFF", "PPM", "BMP", "DIB", "GIF", "WEBP", "AVIF", "JPEG2000"),
    *("TGA", "PCX", "QOI", "SUN", "SGI", "PSD", "DDS", "XBM", "XPM", "MSP"),
}
"""But for their deeper kinds, which are dealt with below."""
_LAYERED = "MPO", "PSD", "TIFF"
"""Their further frames are previews or layers."""


def with_pillow(stream: BinaryIO, part: Part) -> Decoded:
    try:
        image = Image.open(stream)
    except Image.DecompressionBombError:
        raise too_large("it") from None
    if image.format == "EPS":  # Reading it would run it.
        raise UnidentifiedImageError
    check_shape((image.height, image.width))
    position = stream.tell()
    stream.seek(0)
    content = stream.read()
    stream.seek(position)  # Some of Pillow's decoders go on from where the header ended.
    if image.format not in _FAITHFUL or _is_cut_down(image, content):
        raise InputError(
            f"this kind of {image.format} file might be misread. Save it as PNG, TIFF or .npy."
        )
    frames = 1 if image.format in _LAYERED else getattr(image, "n_frames", 1)
    if part.plane is not None:
        image.seek(part.among(frames))
        frames = 1
    if (samples := _deep_samples(image, content)) is None:
        samples = _samples(image)
    alpha = samples.ndim == 3 and samples.shape[2] in (2, 4)
    # Pillow turns a TIFF as it loads it, and then drops the tag.
    samples = turned(samples, image.getexif)
    return Decoded(samples, alpha, Profile(image.info.get("icc_profile") or b""), frames)


def turned(samples: Samples, tags: Callable[[], Image.Exif]) -> Samples:
    """Tags that are missing or damaged do not cost the pixels."""
    with suppress(Exception):
        return upright(samples, tags().get(ORIENTATION))
    return samples


def _samples(image: Image.Image) -> Samples:
    if image.mode == "F":
        return np.asarray(image)
    if image.mode.startswith("I"):
        if not np.array_equal(samples := np.asarray(image).astype(np.uint16), np.asarray(image)):
            raise ValueError("its whole numbers do not fit 16 bits. Save it as TIFF")
        return samples
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    return np.asarray(image.convert(mode + "A" * image.has_transparency_data))


def _is_cut_down(image: Image.Image, content: bytes) -> bool:
    if image.format == "SGI":
        return content[3] > 1  # bytes a sample
    if image.format == "DDS":
        masks = (int.from_bytes(content[at : at + 4], "little") for at in range(92, 108, 4))
        deep = getattr(image, "pixel_format", "").startswith(("BC6", "BC5S"))
        return deep or any(mask.bit_count() > 8 for mask in masks)
    return False


def _deep_samples(image: Image.Image, content: bytes) -> Samples | None:
    if image.format == "JPEG2000":
        at = content.index(b"\xff\x4f\xff\x51") + 40
        kinds = set(content[at + 2 : at + 2 + 3 * int.from_bytes(content[at : at + 2]) : 3])
        if kinds == {7}:  # Each is a component's bits less one, and 128 if it is signed.
            return None
        if len(kinds) > 1 or image.mode in ("P", "PA", "CMYK"):
            raise InputError("this kind of JPEG 2000 file might be misread. Save it as TIFF.")
        samples, kind = imagecodecs.jpeg2k_decode(content), kinds.pop()
        return samples if kind >= 128 else stretched(samples, 2 ** (kind + 1) - 1)
    header = re.search(rb"av1C\x81.(.)", content, re.DOTALL) if image.format == "AVIF" else None
    if header and (flags := header[1][0]) & 0x40:  # more than 8 bits; then 12, or else 10
        samples = imagecodecs.avif_decode(content, index=image.tell())
        return stretched(samples, 2 ** (12 if flags & 0x20 else 10) - 1)
    return None
