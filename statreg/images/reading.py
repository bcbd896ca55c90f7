"""From an image file or an array to a tensor, with its units kept."""

import io
import logging
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from PIL import UnidentifiedImageError
from torch import Tensor

from statreg.errors import InputError, located
from statreg.images.arrays import Decoded, channels_last
from statreg.images.decoding import decode
from statreg.images.encoding import Encoding, Picture, decoded
from statreg.images.framing import Framing

_log = logging.getLogger(__name__)


def load_image(path: str | PathLike[str], *, alpha: bool | None = None) -> Tensor:
    """Read an image file, which is recognized by its content.

    Args:
        path: A PNG, JPEG, TIFF, .npy, .mat or FITS file, or one of many other formats.
        alpha: Whether the last channel is transparency, to be laid over white. By default it is if
            the file says so. In an array it is data, unless it is the second or fourth and wholly
            opaque.

    Returns:
        (1, channels, height, width) float32. Integers are divided by their largest possible value,
        and floats keep their units. Pixels that the file marks as having no data are NaN, which
        `synthesize`, `compose`, `analyze` and `score` leave out.

    Raises:
        InputError: The file is missing, damaged, too large or no image, or holds infinite values.

    Examples:
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> x.shape[:2], x.dtype
        (torch.Size([1, 1]), torch.float32)
    """
    return read_with_gaps(Path(path), alpha).pixels


def read_picture(path: Path, framing: Framing | None = None) -> Picture:
    """For what cannot leave pixels out."""
    framing = framing or Framing()
    picture = picture_of(_decoded(path), str(path), framing.alpha)
    with located(str(path)):
        return picture.through(framing)


def read_with_gaps(
    path: Path, alpha: bool | None, *, alpha_is_mask: bool | None = False
) -> Picture:
    """With NaN where it has no data. Its opacity may be its mask, or with None is if it has any."""
    file = _decoded(path)
    picture = picture_of(file, str(path), alpha, gaps=True, alpha_is_mask=alpha_is_mask)
    if alpha_is_mask and picture.mask is None:
        raise InputError(f"{path}: it has no alpha to serve as a mask. Give a file in its place.")
    return picture


def image_of(array: NDArray[Any], name: str) -> Picture:
    """As if it were read from a .npy file. `name` is for messages."""
    with located(name):
        samples = channels_last(array)
    return picture_of(Decoded(samples), name)


def _decoded(path: Path) -> Decoded:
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


def picture_of(
    file: Decoded,
    name: str,
    alpha: bool | None = None,
    *,
    gaps: bool = False,
    alpha_is_mask: bool | None = False,
) -> Picture:
    """The last two are as for `read_with_gaps`."""
    samples = file.samples[..., None] if file.samples.ndim == 2 else file.samples
    kind = samples.dtype
    if (
        samples.ndim != 3
        or not samples.size
        or kind.kind not in "biuf"
        or (kind.kind != "f" and kind.itemsize > 4)
    ):
        raise InputError(
            f"{name}: holds {kind} of shape {samples.shape}. Give one image, as (height, width) or "
            "(height, width, channels), in floats or integers of up to 32 bits."
        )
    if (missing := _missing(file, samples, name, allowed=gaps)).any():
        samples = np.where(missing[..., None], samples[~missing][0], samples)
    if not np.isfinite(samples).all():
        raise InputError(f"{name}: it holds infinite values. Replace them, with NaN for no data.")
    if not np.isfinite(pixels := decoded(samples)).all():
        raise InputError(f"{name}: its values are too large for float32. Change their units.")
    if kind.itemsize >= 4 and kind != np.float32 and _is_flattened(samples):
        _log.warning(
            "%s: float32 loses most of its variation. Subtract its mean, or change its units.", name
        )
    if file.frames > 1:
        _log.warning("%s: only the first of its %d images is read.", name, file.frames)
    mask, said = None, file.alpha if alpha is None else alpha
    if said is None and alpha_is_mask and pixels.shape[2] in (2, 4):
        said = True
    has_alpha = _has_alpha(pixels, said, name)
    if has_alpha and alpha_is_mask is not False:
        pixels, mask = pixels[..., :-1], torch.from_numpy(pixels[..., -1].copy())
    elif has_alpha:
        pixels, opacity = pixels[..., :-1], pixels[..., -1:]
        if not alpha and (opacity < 1).any():
            _log.warning(
                "%s: its transparent parts are laid over white. If its last channel is data, say "
                "that it is no alpha; to leave them out, give the mask 'alpha'.",
                name,
                extra={"options": ["no-alpha"]},
            )
        pixels = pixels * opacity + (1 - opacity)
    pixels[missing] = np.nan
    image = torch.from_numpy(pixels).permute(2, 0, 1)[None].contiguous()
    is_rounded = kind.itemsize >= 4 and kind != np.float32
    return Picture(image, Encoding.of(kind, file.profile), mask, is_rounded)


def _missing(
    file: Decoded, samples: NDArray[Any], name: str, *, allowed: bool
) -> NDArray[np.bool_]:
    """(height, width): the pixels with no data in some channel."""
    missing, marks = np.isnan(samples).any(2), []
    marks += ["NaN"] * bool(missing.any())
    if file.gaps and file.gaps.flags.any():
        missing, marks = missing | file.gaps.flags, [*marks, file.gaps.marked_by]
    counted = f"{name}: {missing.sum():,} of its pixels are no-data ({' or '.join(marks)})"
    if missing.all():
        raise InputError(f"{counted}, which is all of them. Give another image.")
    if marks and not allowed:
        raise InputError(
            f"{counted}, and here they cannot be left out. Cut out a part without any, or fill "
            "them in with inpaint."
        )
    if marks:
        _log.warning("%s, and are masked.", counted)
    return missing


def _is_flattened(samples: NDArray[Any]) -> bool:
    """Whether in some channel float32 has under 256 steps, and fewer than the samples had."""
    low, high = (end((0, 1)).astype(np.float64) for end in (samples.min, samples.max))
    step = np.spacing(np.maximum(-low, high).astype(np.float32)).astype(np.float64)
    lost = (high > low) & (high - low < 256 * step)
    return bool((lost if samples.dtype.kind == "f" else lost & (step > 1)).any())


def _has_alpha(pixels: NDArray[np.float32], said: bool | None, name: str) -> bool:
    count, last = pixels.shape[2], pixels[..., -1]
    if said is None:
        return count in (2, 4) and bool((last == 1).all())
    if said and count in (1, 3):
        raise InputError(f"{name}: it is plain grey or RGB, and has no alpha.", options=["alpha"])
    if said and (last.min() < 0 or last.max() > 1):
        raise InputError(
            f"{name}: its last channel should be alpha, but runs from {last.min():.3g} to "
            f"{last.max():.3g}. If it is data, say that it is no alpha.",
            options=["no-alpha"],
        )
    return said
