"""A mask, a hole or fixed pixels, from a file, an image or weights, at the size of their image."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from PIL import Image
from torch import Tensor
from torch.nn.functional import interpolate

from statreg.arrays import Doubles, Flags
from statreg.errors import InputError, located
from statreg.images.arrays import Decoded, has_alpha
from statreg.images.decoding import decode
from statreg.images.encoding import Picture, decoded
from statreg.images.parts import Part, file_of
from statreg.images.tensors import weights_array
from statreg.transforms import Grid

Weights = Doubles

ALPHA = "alpha"
"""In place of a mask's file: the image's own opacity."""

NOTHING_LEFT = "no pixel is left to measure: all are outside the mask, or no-data such as NaN."

_LOSSY = ".jpg", ".jpeg", ".webp", ".avif"
_RINGING = 0.25  # of white: the greys that compression makes beside an edge
_NEARLY_BLACK = 0.07  # of white, as is video's black
_FEW_VALUES = 16  # More are the greys of a soft edge, or of a picture.


def is_alpha(mask: object) -> bool:
    return isinstance(mask, str) and mask == ALPHA


def mask_files(*masks: object) -> list[Path]:
    """The files that they name."""
    named = (mask for mask in masks if isinstance(mask, str | PathLike) and not is_alpha(mask))
    return [file_of(Path(mask)) for mask in named]


def gaps_of(image: Tensor) -> Flags:
    """(height, width): where a (1, channels, height, width) image has no data in some channel."""
    return image[0].isnan().any(0).cpu().numpy()


def validity(picture: Picture, mask: object) -> Weights | None:
    """Of one that is `opened`: where it has data, times its opacity and the mask. None is all."""
    known, size = ~gaps_of(picture.pixels), picture.pixels.shape[2:]
    parts = [] if picture.mask is None else [picture.mask.numpy()]
    parts += [] if mask is None or is_alpha(mask) else [mask_array(mask, (size[0], size[1]))]
    if not parts and known.all():
        return None
    if not (weights := np.prod([known, *parts], axis=0, dtype=np.float64)).any():
        raise InputError(NOTHING_LEFT)
    return weights


def mask_array(mask: object, size: Grid, role: str = "the mask") -> Weights:
    """(height, width) weights, not all zero."""
    if not (weights := _plane(loaded_mask(mask), size, role)).any():
        raise InputError(f"{role} is empty: it is zero everywhere. Make it white where it holds.")
    return weights


def flags_of(mask: object, size: Grid, role: str, *, hole: bool = False) -> Flags:
    """Every object of a label image; or else what is over half white, to bear a soft edge."""
    weights = _plane(loaded_mask(mask, hole=hole), None, role)
    numbered = np.array_equal(weights, weights.round()) and weights.max() not in (255, 65_535)
    is_labels = not weights.all() and (numbered or len(np.unique(weights)) <= _FEW_VALUES)
    return _plane(weights > (0 if is_labels else weights.max() / 2), size, role) > 0.5


def loaded_mask(mask: object, *, hole: bool = False) -> Any:
    """The weights of a file or of an image from `load_image`. Any other stays as it is.

    Of a picture with erased parts, those are the `hole`, and the rest is the mask.
    """
    if isinstance(mask, Tensor) and mask.ndim == 4 and len(mask) == 1 and mask.is_floating_point():
        planes = mask[0].detach().movedim(0, -1).cpu().double().numpy()
        return _drawn(np.nan_to_num(planes), np.where(gaps_of(mask), 0.0, 1.0), hole)
    if is_alpha(mask) or not isinstance(mask, str | PathLike):
        return mask
    file = decode(part := Part.of(Path(mask)))
    with located(str(mask)):
        weights = _of_file(file, part, hole) if part.label is None else _label(file, part)
    return (weights.max() or 1) - weights if part.invert else weights


def _of_file(file: Decoded, part: Part, hole: bool) -> Weights:
    samples = np.atleast_3d(file.samples)
    if samples.dtype.kind not in "biuf" or samples.ndim != 3 or not samples.size:
        raise InputError(f"holds {samples.dtype} of shape {samples.shape}, which is no mask.")
    values: Weights = np.asarray(decoded(samples, np.float64), np.float64)
    opacity: Weights = np.ones(samples.shape[:2])
    if has_alpha(samples, file.alpha):
        values, opacity = values[..., :-1], values[..., -1]
    values = np.nan_to_num(values * (~file.gaps.flags[..., None] if file.gaps else 1))
    if part.file.suffix.lower() in _LOSSY:
        values = values * (values >= _RINGING * values.max())
    elif (opacity == 1).all() and _are_labels(samples[..., : values.shape[2]], values):
        if values.all() and np.ptp(values):
            raise InputError(
                "its values look like labels, and none is 0. Name one, by adding #label=NUMBER to "
                "the file's name."
            )
        return np.where(values.max(2) > 0, 1.0, 0.0)
    return _drawn(values, opacity, hole)


def _are_labels(samples: NDArray[Any], values: Weights) -> bool:
    """Whole numbers that stay far from white; or so many that they reach it, with hard edges."""
    from scipy.ndimage import binary_erosion

    if samples.dtype.kind in "iu":
        top = values.max()
    elif samples.dtype.kind == "f" and values.max() > 1 and (values == values.round()).all():
        top = values.max() / 255
    else:
        return False
    if top < 0.5:
        return bool(top > 0)
    numbers, inside = np.nan_to_num(samples).max(2), values.max(2) > 0
    counts = np.unique(numbers[inside], return_counts=True)[1]
    rim = inside & ~binary_erosion(inside, border_value=1)
    are_many = len(counts) > 0.8 * numbers[inside].max() and counts.max() < counts.sum() / 2
    return bool(are_many and rim.any() and np.median(numbers[rim]) > np.median(numbers[inside]) / 2)


def _drawn(values: Weights, opacity: Weights, hole: bool) -> Weights:
    """Of (height, width, channels) values. Greys are weights, and each colour is an object."""
    grey, shown = values.mean(2), values.mean(2)[opacity > 0]
    if (opacity < 1).any() and shown.size:
        middling = ((shown > 0.1 * shown.max()) & (shown < 0.9 * shown.max())).mean()
        if len(np.unique(shown)) > _FEW_VALUES and middling > 0.25:
            return 1 - opacity if hole else opacity
        if not shown.any():
            raise InputError(
                "it is black and transparent, and either may be meant. Save it in black and white."
            )
    brightest = values.max(2)
    if (brightest != values.min(2)).any() and len(np.unique(grey)) <= 256:
        return (brightest > _NEARLY_BLACK * brightest.max()) * opacity
    black = grey == grey.min()
    is_black = 0 < grey.min() <= _NEARLY_BLACK * grey.max() and black.mean() > 0.01
    return grey * ~(black & is_black) * opacity


def _label(file: Decoded, part: Part) -> Weights:
    labels = np.atleast_3d(file.samples)
    if labels.shape[2] > 1 and file.samples.dtype == np.uint8 and part.plane is None:
        with Image.open(part.file) as image:
            labels = np.asarray(image)[..., None] if image.mode == "P" else labels
    if (labels[..., :3] != labels[..., :1]).any():
        raise InputError("it has colours, and no numbers. Save the labels in grey or as a palette.")
    if not (chosen := labels[..., 0] == part.label).any():
        known = ", ".join(f"{label:g}" for label in np.unique(labels)[:12])
        raise InputError(f"no pixel has the label {part.label}. Its first labels are {known}.")
    return chosen.astype(np.float64)


def _plane(mask: object, size: Grid | None, role: str) -> Weights:
    """A masked array is zero under its own mask."""
    weights = weights_array(np.ma.filled(mask, 0) if np.ma.isMaskedArray(mask) else mask, role)
    if weights.ndim in (3, 4) and len(weights) == 1:
        weights = weights.reshape(-1, *weights.shape[-2:]).mean(0)
    if weights.ndim != 2 or not weights.size:
        raise InputError(f"{role} must have shape (height, width), not {weights.shape}.")
    return weights if size is None or size == weights.shape else _resized(weights, size, role)


def _resized(weights: Weights, size: Grid, role: str) -> Weights:
    """A pixel is inside if most of it is. The smaller of the two may have rounded its sides."""
    (rows, columns), (height, width) = sorted([weights.shape, size])
    is_alike = 2 * abs(rows * width - columns * height) <= height + width
    if not (is_alike and 1 < rows < height and 1 < columns < width):
        raise InputError(
            f"{role} is {weights.shape[1]}x{weights.shape[0]} px, but its image is "
            f"{size[1]}x{size[0]}. Give one of the same size, or of the same proportions."
        )
    planes = torch.from_numpy(np.stack([weights, weights > 0]))[None]
    mode = "area" if len(weights) > size[0] else "nearest-exact"
    mean, inside = interpolate(planes, size, mode=mode)[0].numpy()
    return np.where(inside > 0.5, mean / inside.clip(0.5), 0)
