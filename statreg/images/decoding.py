"""The samples of an image file, whose format is told by its content.

Pillow reads most files, but cuts colour samples of more than 8 bits down to 8.
"""

import logging
import math
import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import BinaryIO

import imagecodecs
import numpy as np
import tifffile
from PIL import Image, UnidentifiedImageError

from statreg.images import scientific
from statreg.images.arrays import Decoded, Samples, check_shape, stretched, upright
from statreg.images.pillow import ORIENTATION, turned, with_pillow
from statreg.images.profiles import Profile
from statreg.images.tiff import channel_pages, is_picture, page_samples, sole_page

_ICC = 34675  # the tag, in TIFF
_PNM = re.compile(rb"P([2356])" + rb"(?:\s|#[^\r\n]*[\r\n])+(\d+)" * 3 + rb"(?:#[^\r\n]*)?\s")
_DEEP_JPEG = re.compile(rb"\xff[\xc1-\xc3]\x00[\x0b\x11]([\x09-\x10])(..)(..)", re.DOTALL)


def decode(stream: BinaryIO) -> Decoded:
    start = stream.read(4096)
    stream.seek(0)
    readers = {
        (b"\x93NUMPY",): scientific.read_npy,
        (b"MATLAB 5.0",): scientific.read_mat,
        (b"MATLAB 7.3",): scientific.read_hdf5_mat,
        (b"SIMPLE ",): scientific.read_fits,
        (b"\x89PNG",): _png,
        (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): _tiff,
    }
    with _quiet():
        for signatures, read in readers.items():
            if start.startswith(signatures):
                return read(stream)
        if header := _PNM.match(start):
            return Decoded(_pnm(stream, header))
        try:
            return with_pillow(stream)
        except UnidentifiedImageError:
            if not start.startswith(b"\xff\xd8"):
                raise
        return Decoded(_deep_jpeg(stream))


def _png(stream: BinaryIO) -> Decoded:
    """Pillow would also miss the transparent value of a grey one of under 8 bits."""
    content = stream.read()
    width, height = struct.unpack(">II", content[16:24])
    check_shape((height, width))
    try:
        samples = imagecodecs.png_decode(content)
    except Exception:
        if content[24] <= 8:  # Pillow puts up with more, so long as all pixels are there.
            with suppress(Exception):
                return replace(with_pillow(stream), profile=Profile.of_png(content))
        if b"IEND" not in content:
            raise ValueError("the file is cut short") from None
        raise
    if b"eXIf" in content or b"type exif" in content:
        samples = turned(samples, lambda: Image.open(stream).getexif())
    animation = re.search(rb"\0\0\0\x08acTL(.{4})", content.partition(b"IDAT")[0], re.DOTALL)
    frames = int.from_bytes(animation[1]) if animation else 1
    return Decoded(samples, samples.shape[2:] in ((2,), (4,)), Profile.of_png(content), frames)


def _tiff(stream: BinaryIO) -> Decoded:
    with tifffile.TiffFile(stream) as file:
        if (channels := channel_pages(file)) is not None:
            return Decoded(channels, alpha=False)
        page = sole_page(file)
        try:
            found = page_samples(page)
        except Exception:  # Pillow knows more colour models and kinds of JPEG.
            if page.bitspersample != 8 or page is not file.pages.first or not is_picture(page):
                raise
        else:
            profile = Profile(bytes(page.tags.valueof(_ICC) or b""))
            turn = page.tags.valueof(ORIENTATION)
            gaps = found.gaps and found.gaps._replace(flags=upright(found.gaps.flags, turn))
            return Decoded(upright(found.samples, turn), found.alpha, profile, gaps=gaps)
    return with_pillow(stream)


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

    return turned(stretched(imagecodecs.jpeg8_decode(content), 2 ** frame[1][0] - 1), tags)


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
