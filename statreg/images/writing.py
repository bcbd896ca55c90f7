"""From a tensor to an image file."""

import gzip
import io
import logging
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import imagecodecs
import numpy as np
import torch
from PIL import Image
from torch import Tensor

from statreg.errors import InputError
from statreg.images import scientific
from statreg.images.arrays import Samples, stretched, unstretched, with_axes
from statreg.images.encoding import Encoding, Picture, Values, decoded
from statreg.images.fits import fits_library, write_fits
from statreg.images.formats import IMAGE_SUFFIXES, WRITTEN, Depth
from statreg.images.reading import opened
from statreg.images.tensors import check_batch
from statreg.images.tiff_writing import write_tiff
from statreg.storage import atomically, check_suffix, suffix_of

_log = logging.getLogger(__name__)

_FEWEST_LEVELS = 32
_ROOMY = "End the name in .tif or .npy."


def save_image(
    image: Tensor,
    path: str | PathLike[str],
    *,
    depth: Depth | None = None,
    like: str | PathLike[str] | None = None,
) -> None:
    """Write an image, whole or not at all, in place of any file of that name.

    Whatever the format cannot hold costs a warning.

    Args:
        image: (1, channels, height, width). Other than 1 or 3 channels need .tif, .npy, .mat or
            .fits.
        path: Its extension names the format: one of those four, or .png, .jpg, .webp, .bmp, .pgm
            or .ppm.
        depth: 8 or 16 for integers, which clip to [0, 1], or 32 for floating point. By default, 32
            for those four formats, in the image's own precision, and 8 otherwise.
        like: An image file, such as the exemplar's, whose number type, order of axes and colour
            profile to use.

    Raises:
        InputError: The shape, the depth or the extension is wrong, integers would have to hold NaN,
            or the file cannot be written.
    """
    path = Path(path)
    check_batch(image)
    if len(image) != 1 or depth not in (None, 8, 16, 32):
        raise InputError(
            f"{path}: cannot save shape {tuple(image.shape)} at depth {depth}. Give one image, and "
            "a depth of 8, 16 or 32."
        )
    deepest = WRITTEN[check_suffix(path, IMAGE_SUFFIXES)].deepest
    kind = "float64" if image.dtype == torch.float64 else None
    usual = Encoding(32, kind) if deepest == 32 else Encoding(8)
    usual = usual if like is None else opened(Path(like)).encoding
    write_picture(Picture(image, Encoding(depth, None, usual.profile) if depth else usual), path)


def write_picture(picture: Picture, path: Path) -> None:
    check_shape_fits(path, *picture.pixels.shape[1:])
    encoding = _as_held(picture.encoding, path, picture.pixels.shape[1])
    samples = _encoded(values_of(picture.pixels), encoding, path)
    with atomically(path) as stream:
        write_samples(stream, samples, path, encoding)


def as_written(picture: Picture, path: Path) -> Tensor:
    """What reading would give after `write_picture`. Nothing is written, and nothing is logged."""
    form = WRITTEN[check_suffix(path, IMAGE_SUFFIXES)]
    encoding = picture.encoding if picture.depth <= form.deepest else Encoding(form.deepest)
    samples = encoding.encoded(values := values_of(picture.pixels))
    if top := _top(encoding, path):
        samples = stretched(unstretched(samples, top), top)
    if form.lossy:
        write_samples(stream := io.BytesIO(), samples, path, Encoding(8))
        samples = np.asarray(Image.open(stream))
    return torch.from_numpy(np.atleast_3d(decoded(samples, values.dtype))).permute(2, 0, 1)[None]


def check_shape_fits(path: Path, channels: int, height: int, width: int) -> None:
    form = WRITTEN[check_suffix(path, IMAGE_SUFFIXES)]
    if max(height, width) > form.longest:
        raise InputError(
            f"{path}: {width}x{height} px is over this format's limit of {form.longest:,} px a "
            "side. End the name in .png."
        )
    if channels not in (1, 3) and form.deepest < 32:
        raise InputError(
            f"{path}: this format holds grey or RGB, not {channels} channels. {_ROOMY}"
        )


def check_fits(picture: Picture, path: Path) -> None:
    """Raise if the format of `path` would clip or flatten a texture in the units of `picture`."""
    depth = WRITTEN[suffix := check_suffix(path, IMAGE_SUFFIXES)].deepest
    check_shape_fits(path, picture.pixels.shape[1], 1, 1)
    low, high = picture.pixels.min().item(), picture.pixels.max().item()
    flattened = depth < picture.depth and 0 < (high - low) * 2**depth < _FEWEST_LEVELS
    if depth < 32 and (low < 0 or high > 1 or flattened):
        unit = np.iinfo(picture.encoding.type).max if picture.encoding.type.kind != "f" else 1
        raise InputError(
            f"{path}: this format holds {depth}-bit values from 0 to 1, but the exemplar's run "
            f"from {low * unit:.4g} to {high * unit:.4g}. {_ROOMY}"
        )
    if suffix.startswith(".fits"):
        fits_library()


def values_of(image: Tensor) -> Values:
    """(height, width) or (height, width, channels)"""
    return image[0].detach().permute(1, 2, 0).squeeze(2).contiguous().cpu().numpy()


def _as_held(encoding: Encoding, path: Path, channels: int) -> Encoding:
    form, profile = WRITTEN[suffix := suffix_of(path)], encoding.profile.for_channels(channels)
    if encoding.depth > form.deepest:
        _log.warning(
            "%s: this format holds only %d-bit values from 0 to 1, not %s.",
            *(path, form.deepest, encoding.type),
        )
        encoding = Encoding(form.deepest)
    if (profile.icc and not form.icc) or (profile.has_unusual_chunks and suffix != ".png"):
        _log.warning(
            "%s: this format cannot hold the colour profile or gamma, so it may show other "
            "colours. End the name in .png.",
            path,
        )
    return replace(encoding, profile=profile)


def _encoded(values: Samples, encoding: Encoding, path: Path) -> Samples:
    if encoding.type.kind != "f" and np.isnan(values).any():
        raise InputError(f"{path}: the image holds NaN, which integers cannot. Replace it.")
    if clipped := encoding.clipped(values):
        _log.warning(
            "%s: %.2g%% of the values are clipped, since they run from %.3g to %.3g. To keep them, "
            "save floats, in a .tif or .npy file.",
            *(path, 100 * clipped, values.min(), values.max()),
        )
    return encoding.encoded(values)


def write_samples(
    stream: BinaryIO, samples: Samples, path: Path, encoding: Encoding, alpha: bool = False
) -> None:
    """In the format of `path`. With `alpha`, the last channel is that."""
    suffix, profile, top = suffix_of(path), encoding.profile, _top(encoding, path)
    samples = np.ascontiguousarray(samples[..., 0] if samples.shape[2:] == (1,) else samples)
    if suffix == ".npy":
        np.save(stream, with_axes(samples, encoding.layout.axes))
    elif suffix == ".mat":
        scientific.write_mat(stream, samples, encoding.layout.variable)
    elif suffix.startswith(".fits"):
        with packed(stream, path) as own:
            write_fits(own, samples)
    elif suffix == ".png":
        stream.write(profile.in_png(bytes(imagecodecs.png_encode(samples))))
    elif suffix in (".pgm", ".ppm"):
        kind, (height, width) = 5 if samples.ndim == 2 else 6, samples.shape[:2]
        stream.write(f"P{kind}\n{width} {height}\n{top or np.iinfo(samples.dtype).max}\n".encode())
        stream.write(unstretched(samples, top).astype(samples.dtype.newbyteorder(">")).tobytes())
    elif suffix in (".tif", ".tiff"):
        write_tiff(stream, samples, profile.icc, top, alpha)
    else:
        form, icc = Image.registered_extensions()[suffix], profile.icc or None
        options = {"quality": 95, "lossless": True, "exact": True, "icc_profile": icc}
        Image.fromarray(samples).save(stream, form, **options)


def packed(stream: BinaryIO, path: Path) -> AbstractContextManager[Any]:
    """Through gzip, if the name says so. It gets no date, since a seed should fix a file."""
    is_zipped = suffix_of(path).endswith(".gz")
    return gzip.GzipFile("", "wb", fileobj=stream, mtime=0) if is_zipped else nullcontext(stream)


def _top(encoding: Encoding, path: Path) -> int:
    """That of its layout, if the format can count to it."""
    top, suffix = encoding.layout.top, suffix_of(path)
    in_bits = suffix in (".tif", ".tiff") and not top & (top + 1)
    return top if in_bits or suffix in (".pgm", ".ppm") else 0
