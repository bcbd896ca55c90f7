"""Image files to tensors and back, with their depth and units kept."""

import io
import logging
import math
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import imagecodecs
import numpy as np
import tifffile
import torch
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError
from torch import Tensor

from statreg.errors import InputError, located
from statreg.images.decoding import decode
from statreg.images.framing import Framing
from statreg.protocol import check_batch
from statreg.storage import atomically, check_suffix, files_under
from statreg.storage.records import RECORD_SUFFIX

_log = logging.getLogger(__name__)

Depth = Literal[8, 16, 32]
"""Bits per sample: 8 and 16 are integers that stand for [0, 1], and 32 is floating point."""

_DEEPEST: dict[str, Depth] = {
    ".png": 16,
    ".tif": 32,
    ".tiff": 32,
    ".npy": 32,
    ".jpg": 8,
    ".jpeg": 8,
    ".webp": 8,
    ".bmp": 8,
    ".pgm": 16,
    ".ppm": 16,
}
IMAGE_SUFFIXES = tuple(_DEEPEST)
READABLE_SUFFIXES = (*IMAGE_SUFFIXES, ".jpe", ".jfif", ".pbm", ".pnm")
_LONGEST = {".jpg": 65_500, ".jpeg": 65_500, ".webp": 16_383}  # pixels a side
_FEWEST_LEVELS = 32


@dataclass(frozen=True, eq=False)
class Picture:
    """An image, and the depth that it was stored at."""

    pixels: Tensor
    depth: Depth


def load_image(path: str | PathLike[str]) -> Tensor:
    """Read an image file, which is recognized by its content.

    Args:
        path: A PNG, JPEG, TIFF, PGM, PPM, BMP, WebP or .npy file.

    Returns:
        (1, channels, height, width) float32, grey or RGB. Integer files are scaled to [0, 1], and
        floats keep their units.

    Raises:
        InputError: The file is missing, damaged, too large or no image, or holds NaN.

    Examples:
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> x.shape[:2], x.dtype
        (torch.Size([1, 1]), torch.float32)
    """
    return read_picture(Path(path)).pixels


def read_picture(path: Path, framing: Framing | None = None) -> Picture:
    """Read an image file, recognized by its content."""
    picture = image_of(_samples(path), str(path))
    with located(str(path)):
        return replace(picture, pixels=framing(picture.pixels)) if framing else picture


def images_under(folder: Path) -> list[Path]:
    """At any depth, by their extensions. Other files cost a warning, but for statreg's records."""
    files = [path for path in files_under(folder) if not path.name.endswith(RECORD_SUFFIX)]
    images = [path for path in files if path.suffix.lower() in READABLE_SUFFIXES]
    if not images:
        raise InputError(f"{folder}: no image is there. Give a file, or a folder of images.")
    if others := sorted(set(files) - set(images)):
        _log.warning(
            "%s: left out %d files whose extensions are not those of images, such as %s.",
            *(folder, len(others), others[0].relative_to(folder)),
        )
    return images


def _samples(path: Path) -> NDArray[Any]:
    try:
        stream = path.open("rb")
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Give a readable image file.") from None
    try:
        with stream:
            return decode(stream if stream.seekable() else io.BytesIO(stream.read()))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except UnidentifiedImageError:
        raise InputError(
            f"{path}: not an image. Give a PNG, JPEG, TIFF, PGM, PPM, BMP, WebP or .npy file."
        ) from None
    except Exception as error:  # each decoder has its own errors for a damaged file
        cause = " ".join(str(error).split()).rstrip(".")
        raise InputError(f"{path}: cannot be decoded ({cause}). Save or copy it again.") from None


def image_of(samples: NDArray[Any], name: str) -> Picture:
    """From (height, width) or (height, width, channels) samples. `name` is for messages."""
    if samples.ndim == 2:
        samples = samples[..., None]
    if not _is_image(samples):
        raise InputError(
            f"{name}: holds {samples.dtype} of shape {samples.shape}. Give one grey or RGB image, "
            "as (height, width) or (height, width, channels), in floats or "
            "integers of up to 32 bits."
        )
    with np.errstate(over="ignore"):
        pixels = samples.astype(np.float32, order="C")
    if samples.dtype.kind in "iu":
        pixels /= np.float32(np.iinfo(samples.dtype).max)
    if not np.isfinite(pixels).all():
        if np.isfinite(samples).all():
            raise InputError(f"{name}: its values are too large for float32. Change their units.")
        raise InputError(f"{name}: holds NaN or infinite values. Replace them with numbers.")
    if samples.itemsize == 8 and 0 < np.ptp(samples) < 256 * np.spacing(abs(pixels).max()):
        _log.warning(
            "%s: float32 loses most of its variation. Subtract its mean, or change its units.", name
        )
    if pixels.shape[2] in (2, 4):
        pixels, alpha = pixels[..., :-1], pixels[..., -1:]
        if (alpha < 1).any():
            _log.warning("%s: its transparent parts are laid over white", name)
            pixels = pixels * alpha + (1 - alpha)
    unsigned = samples.dtype.kind in "bu" and samples.itemsize <= 2
    depth: Depth = 32 if not unsigned else 8 if samples.itemsize == 1 else 16
    return Picture(torch.from_numpy(pixels).permute(2, 0, 1)[None].contiguous(), depth)


def _is_image(samples: NDArray[Any]) -> bool:
    if samples.ndim != 3 or not samples.size or samples.shape[2] > 4:
        return False
    if samples.dtype.kind != "f":
        return samples.dtype.kind in "biu" and samples.itemsize <= 4
    # A second or fourth channel of floats is an alpha only if it looks like one.
    alpha = samples[..., -1]
    return samples.shape[2] % 2 == 1 or bool(alpha.min() >= 0 and alpha.max() == 1)


def save_image(image: Tensor, path: str | PathLike[str], *, depth: Depth | None = None) -> None:
    """Write an image, whole or not at all.

    Args:
        image: (1, channels, height, width), grey or RGB.
        path: Its extension names the format: one that `load_image` reads.
        depth: 8 or 16 for integers, which clip to [0, 1], or 32 for floating point. By default, 32
            for .npy and TIFF, and 8 otherwise. A format that holds less gets what it holds.

    Raises:
        InputError: The shape, the depth or the extension is wrong, or the file cannot be written.
    """
    path = Path(path)
    check_batch(image)
    if image.shape[0] != 1 or image.shape[1] not in (1, 3) or depth not in (None, 8, 16, 32):
        raise InputError(
            f"{path}: cannot save shape {tuple(image.shape)} at depth {depth}. Give one grey or "
            "RGB image, and a depth of 8, 16 or 32."
        )
    suffix = check_suffix(path, IMAGE_SUFFIXES)
    check_size(path, *image.shape[2:])
    deepest = _DEEPEST[suffix]
    bits = min(depth or (32 if deepest == 32 else 8), deepest)
    samples = image[0].detach().permute(1, 2, 0).squeeze(2).float().contiguous().cpu().numpy()
    if bits < 32:
        samples = np.rint(samples.clip(0, 1) * (2**bits - 1)).astype(f"uint{bits}")
    with atomically(path) as stream:
        if suffix == ".npy":
            np.save(stream, samples)
        elif suffix == ".png":
            stream.write(imagecodecs.png_encode(samples))
        elif suffix in (".pgm", ".ppm"):
            kind, (height, width) = 5 if samples.ndim == 2 else 6, samples.shape[:2]
            stream.write(f"P{kind}\n{width} {height}\n{2**bits - 1}\n".encode())
            stream.write(samples.astype(samples.dtype.newbyteorder(">")).tobytes())
        elif deepest == 32:
            tifffile.imwrite(
                stream, samples, photometric="rgb" if samples.ndim == 3 else "minisblack"
            )
        else:
            form = Image.registered_extensions()[suffix]
            Image.fromarray(samples).save(stream, form, quality=95, lossless=True)


def check_size(path: Path, height: int, width: int) -> None:
    if max(height, width) > (longest := _LONGEST.get(path.suffix.lower(), math.inf)):
        raise InputError(
            f"{path}: {width}x{height} px is over this format's limit of {longest:,} px a side. "
            "End the name in .png."
        )


def check_fits(picture: Picture, path: Path) -> None:
    """Raise if the format of `path` would clip or flatten a texture in the units of `picture`."""
    depth = _DEEPEST[check_suffix(path, IMAGE_SUFFIXES)]
    low, high = picture.pixels.min().item(), picture.pixels.max().item()
    flattened = depth < picture.depth and 0 < (high - low) * 2**depth < _FEWEST_LEVELS
    if depth < 32 and (low < 0 or high > 1 or flattened):
        raise InputError(
            f"{path}: this format holds {depth}-bit values from 0 to 1, but the exemplar's run "
            f"from {low:.3g} to {high:.3g}. End the name in .tif or .npy."
        )
