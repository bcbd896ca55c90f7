"""The samples of an image file, whose format is told by its content.

Pillow reads most files, but cuts colour samples of more than 8 bits down to 8.
"""

import gzip
import io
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
from PIL import Image, UnidentifiedImageError

from statreg.errors import InputError
from statreg.images import geotiff, scientific
from statreg.images.arrays import (
    Arrangement,
    Decoded,
    Original,
    Samples,
    check_shape,
    stretched,
    too_large,
)
from statreg.images.fits import read_fits
from statreg.images.parts import Part
from statreg.images.pillow import turned, with_pillow
from statreg.images.profiles import Profile, other_chunks
from statreg.images.tiff import read_tiff

_MOST_UNPACKED = 1 << 32  # bytes
_DEEP_JPEG = re.compile(rb"\xff[\xc1-\xc3]\x00[\x0b\x11]([\x09-\x10])(..)(..)", re.DOTALL)

_PNM = re.compile(rb"P([2356])" + rb"(?:\s|#[^\r\n]*[\r\n])+(\d+)" * 3 + rb"(?:#[^\r\n]*)?\s")


def decode(part: Part) -> Decoded:
    path = part.file
    try:
        stream = path.open("rb")
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a readable image file.") from None
    try:
        with stream, _quiet():
            file = _by_content(stream if stream.seekable() else io.BytesIO(stream.read()), part)
            if file.gaps and file.gaps.is_mask:
                return file
            return replace(
                file, gaps=geotiff.mask_beside(path, file.samples.shape[:2]) or file.gaps
            )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except UnidentifiedImageError:
        raise InputError(
            f"{path}: not an image. Give a PNG, JPEG, TIFF, PGM, PPM, BMP, WebP, FITS or .npy file."
        ) from None
    except Exception as error:  # each decoder has its own errors for a damaged file
        cause = " ".join(str(error).split()).rstrip(".")
        raise InputError(f"{path}: cannot be decoded ({cause}). Save or copy it again.") from None


def _by_content(stream: BinaryIO, part: Part) -> Decoded:
    start = stream.read(4096)
    stream.seek(0)
    readers = {
        (b"\x93NUMPY",): scientific.read_npy,
        (b"MATLAB 5.0",): scientific.read_mat,
        (b"MATLAB 7.3",): scientific.read_hdf5_mat,
        (b"SIMPLE ",): read_fits,
        (b"\x1f\x8b",): _zipped_fits,
        (b"\x89PNG",): _png,
        (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): read_tiff,
    }
    if part.variable is not None and not start.startswith((b"MATLAB", b"SIMPLE", b"\x1f\x8b")):
        raise InputError("only .mat and FITS files have variables. Leave #variable out.")
    for signatures, read in readers.items():
        if start.startswith(signatures):
            return read(stream, part)
    if header := _PNM.match(start):
        part.among(1)
        return _pnm(stream, header)
    try:
        return with_pillow(stream, part)
    except UnidentifiedImageError:
        if not start.startswith(b"\xff\xd8"):
            raise
    return Decoded(_deep_jpeg(stream))


def _zipped_fits(stream: BinaryIO, part: Part) -> Decoded:
    with gzip.open(stream) as unpacked:
        if not unpacked.peek(7).startswith(b"SIMPLE "):
            raise UnidentifiedImageError
        content = io.BytesIO()
        while content.write(unpacked.read(1 << 24)):
            if content.tell() > _MOST_UNPACKED:
                raise too_large("unpacked, it")
    content.seek(0)
    return read_fits(content, part)


def _png(stream: BinaryIO, part: Part) -> Decoded:
    """Pillow would also miss the transparent value of a grey one of under 8 bits."""
    content = stream.read()
    width, height = struct.unpack(">II", content[16:24])
    check_shape((height, width))
    profile = Profile.of_png(content)
    if part.plane:
        return replace(with_pillow(stream, part), profile=profile)
    try:
        stored = samples = imagecodecs.png_decode(content)
    except Exception:
        if content[24] <= 8:  # Pillow puts up with more, so long as all pixels are there.
            with suppress(Exception):
                return replace(with_pillow(stream, part), profile=profile)
        if b"IEND" not in content:
            raise ValueError("the file is cut short") from None
        raise
    if b"eXIf" in content or b"type exif" in content:
        samples = turned(samples, lambda: Image.open(stream).getexif())
    animation = re.search(rb"\0\0\0\x08acTL(.{4})", content.partition(b"IDAT")[0], re.DOTALL)
    frames = int.from_bytes(animation[1]) if animation and part.plane is None else 1
    chunks = other_chunks(content, with_exif=samples.strides == stored.strides)

    def rewrite(stream: BinaryIO, samples: Samples, _: object) -> None:
        own = replace(profile, chunks=profile.chunks + chunks)
        stream.write(own.in_png(bytes(imagecodecs.png_encode(np.ascontiguousarray(samples)))))

    alpha, original = samples.shape[2:] in ((2,), (4,)), Original((".png",), rewrite)
    return Decoded(samples, alpha, profile, frames, original=original)


def _pnm(stream: BinaryIO, header: re.Match[bytes]) -> Decoded:
    """netpbmfile refuses some valid comments, and Pillow cuts colour to 8 bits."""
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
    return Decoded(stretched(samples.reshape(shape), top), layout=Arrangement.counting_to(top))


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
