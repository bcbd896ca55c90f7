"""The samples of an image file, whose format is told by its content.

Pillow reads most files, but cuts colour samples of more than 8 bits down to 8.
"""

import logging
import math
import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from statreg.errors import InputError

Samples = NDArray[Any]

MOST_PIXELS = 150_000_000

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
    _check_shape(shape)
    stream.seek(0)
    return np.load(stream, allow_pickle=False)


def _png(stream: BinaryIO) -> Samples:
    """Pillow would also miss the transparent value of a grey one of under 8 bits."""
    content = stream.read()
    width, height = struct.unpack(">II", content[16:24])
    _check_shape((height, width))
    if b"IEND" not in content:
        raise ValueError("the file is cut short")
    samples = imagecodecs.png_decode(content)
    if b"eXIf" not in content and b"type exif" not in content:
        return samples
    with Image.open(stream) as image:
        return _upright(samples, image.getexif().get(_ORIENTATION))


def _tiff(stream: BinaryIO) -> Samples:
    length = stream.seek(0, 2)
    stream.seek(0)
    with tifffile.TiffFile(stream) as file:
        if not file.pages:
            raise ValueError("the file is cut short")
        if (images := len(file.series[0])) > 1:
            raise InputError(f"holds a stack of {images} images. Save one of them alone.")
        page = file.pages.first
        _check_shape((page.imagelength, page.imagewidth, page.samplesperpixel * page.imagedepth))
        # tifffile would fill in what is missing.
        if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > length:
            raise ValueError("the file is cut short")
        if page.photometric > tifffile.PHOTOMETRIC.SEPARATED and page.bitspersample == 8:
            return _with_pillow(stream)
        return _upright(_tiff_samples(page), page.tags.valueof(_ORIENTATION))


def _tiff_samples(page: tifffile.TiffPage) -> Samples:
    samples = np.atleast_3d(np.moveaxis(page.asarray(), 0, -1 if page.axes[0] == "S" else 0))
    model = tifffile.PHOTOMETRIC(page.photometric).name
    if model == "PALETTE" and page.colormap is not None:
        # Most writers fill the 16 bits with 8, shifted or repeated.
        colours = (page.colormap.T >> 8).astype(np.uint8)
        return np.dstack([colours[samples[..., 0].astype(int)], samples[..., 1:].astype(np.uint8)])
    count = {"MINISBLACK": 1, "MINISWHITE": 1, "RGB": 3, "SEPARATED": 4}.get(model)
    if not count or (samples.dtype.kind not in "bu" and model in ("MINISWHITE", "SEPARATED")):
        raise InputError(f"is a deep TIFF in the colour model {model}. Save it as grey or RGB.")
    if samples.dtype.kind in "bu" and page.bitspersample <= 16:
        samples = _stretched(samples, 2**page.bitspersample - 1)
    if model == "MINISWHITE":
        samples[..., 0] = ~samples[..., 0]
    top = np.iinfo(samples.dtype).max if samples.dtype.kind in "iu" else 1
    if model == "SEPARATED":
        light = ~samples[..., :3] * (~samples[..., 3:4] / top)
        samples, count = np.dstack([np.rint(light).astype(samples.dtype), samples[..., 4:]]), 3
    if page.extrasamples == (tifffile.EXTRASAMPLE.ASSOCALPHA,):
        alpha = samples[..., count:] / top
        straight = samples[..., :count] / np.where(alpha > 0, alpha, 1)
        samples[..., :count] = straight if top == 1 else np.rint(straight.clip(max=top))
    if model == "RGB" and page.extrasamples == (tifffile.EXTRASAMPLE.UNSPECIFIED,):
        return samples[..., :3]
    return samples


def _pnm(stream: BinaryIO, header: re.Match[bytes]) -> Samples:
    kind, width, height, top = map(int, header.groups())
    _check_shape(shape := (height, width, 3 if kind in (3, 6) else 1))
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
    return _stretched(samples.reshape(shape), top)


def _deep_jpeg(stream: BinaryIO) -> Samples:
    stream.seek(0)
    if not (frame := _DEEP_JPEG.search(content := stream.read())) or b"\xff\xd9" not in content:
        raise ValueError("the file is cut short, or its header is damaged")
    _check_shape(tuple(map(int.from_bytes, frame.groups()[1:])))
    return _stretched(imagecodecs.jpeg8_decode(content), 2 ** frame[1][0] - 1)


def _with_pillow(stream: BinaryIO) -> Samples:
    try:
        image = Image.open(stream)
    except Image.DecompressionBombError:
        raise _too_large("it") from None
    if image.format == "EPS":  # Reading it would run it.
        raise UnidentifiedImageError
    _check_shape((image.height, image.width))
    if image.mode == "F":
        samples = np.asarray(image)
    elif image.mode.startswith("I"):
        samples = np.asarray(image).astype(np.uint16)
    else:
        mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
        samples = np.asarray(image.convert(mode + "A" * image.has_transparency_data))
    # Pillow turns a TIFF as it loads it, and then drops the tag.
    return _upright(samples, image.getexif().get(_ORIENTATION))


def _stretched(samples: Samples, top: int) -> Samples:
    """From 0 to `top` → the whole range of 8 or 16 bits."""
    kind = np.uint8 if top < 256 else np.uint16
    if top == np.iinfo(kind).max:
        return samples.astype(kind)
    return np.rint(samples.clip(max=top) * (np.iinfo(kind).max / top)).astype(kind)


def _upright(samples: Samples, orientation: object) -> Samples:
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(0, 1)
    rows, columns = orientation in (3, 4, 7, 8), orientation in (2, 3, 6, 7)
    return samples[:: -1 if rows else 1, :: -1 if columns else 1]


def _check_shape(shape: tuple[int, ...]) -> None:
    """From the header, before anything is unpacked."""
    if math.prod(shape[:2]) > MOST_PIXELS or math.prod(shape) > 4 * MOST_PIXELS:
        raise _too_large(f"its shape {shape}")


def _too_large(what: str) -> InputError:
    return InputError(
        f"{what} is over the limit of {MOST_PIXELS:,} pixels for an image. Crop it or scale it "
        "down in another program."
    )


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
