"""The one reader: a file, an array or a tensor → its pixels, and where they are valid."""

import logging
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from statreg.arrays import Flags
from statreg.errors import InputError, located
from statreg.images.arrays import Decoded, Gaps, Samples, channels_last, has_alpha
from statreg.images.decoding import decode
from statreg.images.encoding import Encoding, Picture, decoded
from statreg.images.framing import Framing
from statreg.images.masks import NOTHING_LEFT, gaps_of, is_alpha, validity
from statreg.images.parts import Part
from statreg.images.tensors import check_batch
from statreg.transforms import filled

_log = logging.getLogger(__name__)

ImageSource = Tensor | NDArray[Any] | str | PathLike[str]

_UNSEEN = -1.6375e30  # HEALPix's value for no data
_LEAST_STEPS = 4096  # of float32, between a channel's least and greatest value


def load_image(path: str | PathLike[str], *, alpha: bool | None = None) -> Tensor:
    """Read an image file, which is recognized by its content.

    Args:
        path: A PNG, JPEG, TIFF, .npy, .mat or FITS file, or one of many other formats. For a part
            of it, add `#plane=NUMBER` or `#variable=NAME`.
        alpha: Whether the last channel is transparency. By default it is if the file says so. In
            an array it is data, unless it is the second or fourth and wholly opaque.

    Returns:
        (1, channels, height, width) float32, or float64 where float32 would flatten the values.
        Integers are divided by their largest possible value, and floats keep their units. Pixels
        that have no data or are wholly transparent are NaN, which every function leaves out.

    Raises:
        InputError: The file is missing, damaged, too large or no image, or holds infinite values.

    Examples:
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> x.shape[:2], x.dtype
        (torch.Size([1, 1]), torch.float32)
    """
    return opened(Path(path), alpha=alpha).pixels


def read_picture(
    source: ImageSource, framing: Framing | None = None, mask: object = None, name: str = ""
) -> Picture:
    """To be measured: what is not valid, or is outside `mask`, is filled, and outside its own."""
    framing, name = framing or Framing(), name_of(source, name)
    picture = opened(source, name, alpha=framing.alpha, needs_alpha=is_alpha(mask))
    with located(name):
        return framed(picture, framing, mask)


def read_whole(source: ImageSource, framing: Framing | None = None, name: str = "") -> Picture:
    """For what cannot leave pixels out."""
    picture = read_picture(source, framing, name=name)
    if picture.mask is not None and (count := int((picture.mask == 0).sum())):
        raise InputError(
            f"{name_of(source, name)}: {count:,} of its pixels are transparent or no-data, such as "
            "NaN, and here they cannot be left out. Cut out a part without any, or fill them in "
            "with inpaint."
        )
    return replace(picture, mask=None)


def name_of(source: object, otherwise: str) -> str:
    """For messages."""
    return str(source) if isinstance(source, str | PathLike) else otherwise or "the image"


def opened(
    source: ImageSource, name: str = "", *, alpha: bool | None = None, needs_alpha: bool = False
) -> Picture:
    """With NaN where it is not valid. Its mask is its opacity, if it has any transparency."""
    name = name_of(source, name)
    if isinstance(source, Tensor) and source.dtype in (torch.float32, torch.float64):
        picture = _of_tensor(source, name)
    elif isinstance(source, str | PathLike):
        part = Part.of(Path(source))
        if part.invert or part.label is not None:
            raise InputError(f"{name}: #label and #invert are for masks. Give it as the mask.")
        picture = _of_samples(decode(part), name, alpha, needs_alpha)
    else:
        picture = _of_samples(_of_array(source, name), name, alpha, needs_alpha)
    if needs_alpha and not (picture.file and picture.file.alpha):
        raise InputError(f"{name}: it has no alpha to serve as a mask. Give a file in its place.")
    return picture


def framed(picture: Picture, framing: Framing, mask: object = None) -> Picture:
    """Of one that is `opened`. The outside is filled before resizing could mix it in."""
    pixels, weights = picture.pixels, None
    if (valid := validity(picture, mask)) is not None:
        weights = torch.from_numpy(valid / valid.max()).float()
        cut = Framing(crop=framing.crop, corner=framing.corner)
        pixels, weights = cut(pixels), cut(weights[None, None])
        if not weights.any():
            raise InputError(NOTHING_LEFT)
        pixels, framing = filled(pixels, weights[0, 0].numpy() > 0), replace(framing, crop=None)
        inside = framing((weights > 0).float()) > 0.5
        weights = (framing(weights) * (inside | ~inside.any()))[0, 0]
    pixels = framing(pixels)
    profile = picture.encoding.profile.for_channels(pixels.shape[1])
    return Picture(pixels, replace(picture.encoding, profile=profile), weights)


def _of_tensor(image: Tensor, name: str) -> Picture:
    """It keeps its precision and its device."""
    image = image.detach()
    check_batch(image := image[(None,) * (4 - image.ndim)] if image.ndim > 1 else image, name)
    if len(image) != 1:
        raise InputError(
            f"{name} must be one image, not {len(image)}. Pass images[:1], or a list to mix them."
        )
    if (unseen := (image / _UNSEEN - 1).abs() < 1e-5).any():
        image = image.masked_fill(unseen, torch.nan)
    _report(name, {"NaN": gaps_of(image)})
    return Picture(image, Encoding(32, "float64" if image.dtype == torch.float64 else None))


def _of_array(source: object, name: str) -> Decoded:
    """A tensor has its channels first, and an array as a .npy file has them."""
    if isinstance(getattr(source, "image", None), Tensor):
        raise InputError(f"{name} must be a tensor, not {type(source).__name__}. Pass its .image.")
    if isinstance(source, Tensor):
        planes = source.detach().cpu()
        planes = planes.float() if planes.is_floating_point() else planes.resolve_conj()
        planes = planes[0] if planes.ndim == 4 and len(planes) == 1 else planes
        return Decoded((planes.movedim(0, -1) if planes.ndim == 3 else planes).numpy(), alpha=False)
    if not hasattr(source, "__array__") and not hasattr(source, "__array_interface__"):
        raise InputError(
            f"{name} must be a file's path, an array or a tensor, not {type(source).__name__}."
        )
    with located(name):
        array = channels_last(np.asanyarray(source))
    if not (np.ma.is_masked(array) and array.ndim in (2, 3)):
        return Decoded(np.asarray(array))
    flags = np.atleast_3d(np.ma.getmaskarray(array)).max(2)
    return Decoded(np.ma.getdata(array), gaps=Gaps(flags, "the array's mask"))


def _of_samples(file: Decoded, name: str, alpha: bool | None, needs_alpha: bool) -> Picture:
    samples = _checked(file.samples, name)
    said = file.alpha if alpha is None else alpha
    with located(name):
        is_said = needs_alpha and said is None and samples.shape[2] in (2, 4)
        file = replace(file, samples=samples, alpha=has_alpha(samples, is_said or said))
    opacity = decoded(samples[..., -1]) if file.alpha else None
    samples = samples[..., :-1] if file.alpha else samples
    marks: dict[str, Any] = {"NaN": np.isnan(samples).any(2)}
    if samples.dtype.kind == "f" and samples.itemsize > 2:
        marks[f"HEALPix's {_UNSEEN}"] = (np.abs(samples / _UNSEEN - 1) < 1e-5).any(2)
    marks |= {file.gaps.marked_by: file.gaps.flags} if file.gaps else {}
    marks |= {} if opacity is None else {"transparent": opacity == 0}
    if (missing := _report(name, marks)).any():
        samples = np.where(missing[..., None], samples[~missing][0], samples)
    if not np.isfinite(samples).all():
        raise InputError(f"{name}: it holds infinite values. Replace them, with NaN for no data.")
    if file.frames > 1:
        _log.warning(
            "%s: only the first of its %d images is read. For another, add #%s=NUMBER to its name.",
            *(
                name,
                file.frames,
                "variable" if file.original and file.original.has_header else "plane",
            ),
        )
    pixels = decoded(samples, np.float64 if _needs_double(samples) else np.float32)
    pixels[missing] = np.nan
    image = torch.from_numpy(pixels).permute(2, 0, 1)[None].contiguous()
    mask = None if opacity is None or (opacity == 1).all() else torch.from_numpy(opacity)
    return Picture(image, Encoding.of(file), mask, file)


def _checked(samples: Samples, name: str) -> Samples:
    """(height, width, channels)"""
    kind = samples.dtype
    if kind.kind == "c":
        raise InputError(
            f"{name}: its values are complex. Give its real and imaginary parts as two channels, "
            "or its modulus."
        )
    is_number = kind.kind == "f" or (kind.kind in "biu" and kind.itemsize <= 4)
    if samples.ndim not in (2, 3) or not samples.size or not is_number:
        raise InputError(
            f"{name}: holds {kind} of shape {samples.shape}. Give one image, as (height, width) or "
            "(height, width, channels), in floats or integers of up to 32 bits."
        )
    return np.atleast_3d(samples)


def _report(name: str, marks: dict[str, Flags]) -> Flags:
    """Count the pixels that have any of these marks, and give them."""
    missing, found = np.logical_or.reduce([*marks.values()]), [k for k in marks if marks[k].any()]
    counted = f"{name}: {missing.sum():,} of its pixels are no-data ({' or '.join(found)})"
    if missing.all():
        raise InputError(f"{counted}, which is all of them. Give another image.")
    if found:
        _log.warning("%s, and are masked.", counted)
    return missing


def _needs_double(samples: Samples) -> bool:
    """Whether float32 would overflow, or leave some channel few steps and fewer than it had."""
    if samples.itemsize < 4 or (samples.dtype.kind, samples.itemsize) == ("f", 4):
        return False
    low, high = (end((0, 1)).astype(np.float64) for end in (samples.min, samples.max))
    if (largest := np.maximum(-low, high)).max() >= np.finfo(np.float32).max:
        return True
    step = np.spacing(largest.astype(np.float32)).astype(np.float64)
    lost = (high > low) & (high - low < _LEAST_STEPS * step)
    return bool((lost if samples.dtype.kind == "f" else lost & (step > 1)).any())
