"""A picture's mask, from a file, its alpha or its missing data, through cropping and resizing."""

import logging
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from statreg.errors import InputError, located
from statreg.images.encoding import Picture
from statreg.images.framing import Framing
from statreg.images.reading import read_with_gaps
from statreg.protocol.masks import gaps_of, mask_array
from statreg.transforms.masks import filled

ALPHA = "alpha"
"""In place of a mask's file: the image's own opacity."""

_LOSSY = ".jpg", ".jpeg", ".webp", ".avif"
_RINGING = 0.25

_log = logging.getLogger(__name__)


def read_masked(path: Path, framing: Framing, mask: object = None) -> Picture:
    """Its pixels with no data are outside its mask. `mask` is weights, a file or `ALPHA`."""
    picture = read_with_gaps(path, framing.alpha, alpha_is_mask=is_alpha(mask))
    with located(str(path)):
        return framed(picture, framing, None if is_alpha(mask) else mask)


def is_alpha(mask: object) -> bool:
    return isinstance(mask, str) and mask == ALPHA


def loaded_mask(mask: object) -> Any:
    """A file's pixels in its place. Its transparent parts count as black."""
    if is_alpha(mask) or not isinstance(mask, str | PathLike):
        return mask
    picture = read_with_gaps(Path(mask), None, alpha_is_mask=None)
    pixels = picture.pixels.nan_to_num(0)
    if Path(mask).suffix.lower() in _LOSSY and (faint := (pixels > 0) & (pixels < _RINGING)).any():
        _log.warning("%s: its darkest greys count as black, since compression makes such.", mask)
        pixels = pixels * ~faint
    return pixels if picture.mask is None else pixels * picture.mask


def framed(picture: Picture, framing: Framing, mask: object = None) -> Picture:
    """The outside is filled before resizing could mix it with the inside."""
    pixels, weights = picture.pixels, _weights(picture, mask)
    if weights is not None:
        cut = Framing(crop=framing.crop, corner=framing.corner)
        pixels, weights = cut(pixels), cut(weights[None, None])
        if not weights.any():
            raise InputError("no pixel is left to measure: all are outside the mask, or no-data.")
        pixels, framing = filled(pixels, weights[0, 0].numpy() > 0), replace(framing, crop=None)
        inside = framing((weights > 0).float()) > 0.5
        weights = (framing(weights) * (inside | ~inside.any()))[0, 0]
    return replace(picture, pixels=pixels, mask=weights).through(framing)


def _weights(picture: Picture, mask: object) -> Tensor | None:
    size, known = picture.pixels.shape[2:], torch.from_numpy(~gaps_of(picture.pixels))
    parts = [] if picture.mask is None else [picture.mask]
    if mask is not None:
        weights = mask_array(loaded_mask(mask), (size[0], size[1]))
        parts.append(torch.from_numpy((weights / weights.max()).astype(np.float32)))
    return torch.stack([known.float(), *parts]).prod(0) if parts or not known.all() else None
