"""The samples of an image file, whose format is told by its content.

Pillow reads most files, but cuts colour samples of more than 8 bits down to 8.
"""

import logging
import math
import re
import struct
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

import imagecodecs
import numpy as np
import tifffile
from PIL import Image, UnidentifiedImageError

from statreg.images.arrays import Samples, check_shape, stretched, too_large, upright
from statreg.images.tiff import page_samples, sole_page

_ORIENTATION = 0x0112  # the tag, in TIFF and EXIF
_PNM = re.compile(rb"P([2356])" + rb"(?:\s|#[^\r\n]*[\r\n])+(\d+)" * 3 + rb"(?:#[^\r\n]*)?\s")
_DEEP_JPEG = re.compile(rb"\xff[\xc1-\xc3]\x00[\x0b\x11]([\x09-\x10])(..)(..)", re.DOTALL)


def decode(stream: BinaryIO) -> Samples:
    """(height, width) or (height, width, samples), upright, with any alpha last."""
    start = stream.read(4096)
    stream.seek(0)
    with _quiet():
        if start.startswith(b"\x93NUMPY"):
            return _npy(stream)
        if start.startswith(b"\x89PNG"):
            return _png(stream)
        if start.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")):
            return _tiff(stream)
        if header := _PNM.match(start):
            return _pnm(stream, header)
        try:
            return _with_pillow(stream)
        except UnidentifiedImageError:
            if not start.startswith(b"\xff\xd8"):
                raise
        return _deep_jpeg(stream)


def _npy(stream: BinaryIO) -> Samples:
    layout = np.lib.format
    early = layout.read_magic(stream) == (1, 0)
    shape, *_ = (layout.read_array_header_1_0 if early else layout.read_array_header_2_0)(stream)
    check_shape(shape)
    stream.seek(0)
    return np.load(stream, allow_pickle=False)


def _png(stream: BinaryIO) -> Samples:
    """Pillow would also miss the transparent value of a grey one of under 8 bits."""
    content = stream.read()
    width, height = struct.unpack(">II", content[16:24])
    check_shape((height, width))
    try:
        samples = imagecodecs.png_decode(content)
    except Exception:
        if content[24] <= 8:  # Pillow puts up with more, so long as all pixels are there.
            with suppress(Exception):
                return _with_pillow(stream)
        if b"IEND" not in content:
            raise ValueError("the file is cut short") from None
        raise
    if b"eXIf" not in content and b"type exif" not in content:
        return samples
    return _turned(samples, lambda: Image.open(stream).getexif())


def _tiff(stream: BinaryIO) -> Samples:
    with tifffile.TiffFile(stream) as file:
        page = sole_page(file)
        try:
            return upright(page_samples(page), page.tags.valueof(_ORIENTATION))
        except Exception:  # Pillow knows more colour models and kinds of JPEG.
            if page.bitspersample != 8 or page is not file.pages.first:
                raise
    return _with_pillow(stream)


def _pnm(stream: BinaryIO, header: re.Match[bytes]) -> Samples:
    kind, width, height, top = map(int, header.groups())
    check_shape(shape := (height, width, 3 if kind in (3, 6) else 1))
    if not 0 < top < 65_536:
        raise ValueError(f"its largest value is given as {top}")
    stream.seek(header.end())
    if kind < 5:
        words = re.sub(rb"#[^\r\n]*", b"", stream.read()).split()
        samples = np.array(words[: math.prod(shape)]).astype(np.uint16)
    else:
        form = np.dtype(">u2" if top > 255 else "u1")
        content = stream.read(math.prod(shape) * form.itemsize)
        samples = np.frombuffer(content, form, len(content) // form.itemsize)
    if samples.size < math.prod(shape):
        raise ValueError("the file is cut short")
    return stretched(samples.reshape(shape), top)


def _deep_jpeg(stream: BinaryIO) -> Samples:
    stream.seek(0)
    if not (frame := _DEEP_JPEG.search(content := stream.read())) or b"\xff\xd9" not in content:
        raise ValueError("the file is cut short, or its header is damaged")
    check_shape(tuple(map(int.from_bytes, frame.groups()[1:])))

    def tags() -> Image.Exif:
        exif = Image.Exif()
        exif.load(content[content.index(b"Exif\0\0") :])
        return exif

    return _turned(stretched(imagecodecs.jpeg8_decode(content), 2 ** frame[1][0] - 1), tags)


def _with_pillow(stream: BinaryIO) -> Samples:
    try:
        image = Image.open(stream)
    except Image.DecompressionBombError:
        raise too_large("it") from None
    if image.format == "EPS":  # Reading it would run it.
        raise UnidentifiedImageError
    check_shape((image.height, image.width))
    if image.mode == "F":
        samples = np.asarray(image)
    elif image.mode.startswith("I"):
        samples = np.asarray(image).astype(np.uint16)
        if not np.array_equal(samples, np.asarray(image)):
            raise ValueError("its whole numbers do not fit 16 bits. Save it as TIFF")
    else:
        mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
        samples = np.asarray(image.convert(mode + "A" * image.has_transparency_data))
    # Pillow turns a TIFF as it loads it, and then drops the tag.
    return _turned(samples, image.getexif)


def _turned(samples: Samples, tags: Callable[[], Image.Exif]) -> Samples:
    """Tags that are missing or damaged do not cost the pixels."""
    with suppress(Exception):
        return upright(samples, tags().get(_ORIENTATION))
    return samples


@contextmanager
def _quiet() -> Iterator[None]:
    """The readers remark on metadata that is not used here, and on limits of their own."""
    logs = [logging.getLogger(name) for name in ("imagecodecs", "tifffile")]

    def drop(record: logging.LogRecord) -> bool:
        return False

    with warnings.catch_warnings(action="ignore"):
        for log in logs:
            log.addFilter(drop)
        try:
            yield
        finally:
            for log in logs:
                log.removeFilter(drop)
