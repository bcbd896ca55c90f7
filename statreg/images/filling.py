"""An image file with a hole filled: the same kind of file, and the same bits outside the hole."""

import logging
from pathlib import Path

import numpy as np
from torch import Tensor

from statreg.arrays import Flags
from statreg.errors import InputError
from statreg.images.encoding import Encoding, Picture, decoded
from statreg.images.formats import IMAGE_SUFFIXES, WRITTEN, Depth
from statreg.images.writing import check_shape_fits, packed, values_of, write_samples
from statreg.storage import atomically, check_suffix

_log = logging.getLogger(__name__)


def check_holds(picture: Picture, hole: Flags, path: Path) -> None:
    """Raise unless the format of `path` gives back all of the picture that is outside the hole."""
    assert picture.file
    file, form = picture.file, WRITTEN[suffix := check_suffix(path, IMAGE_SUFFIXES)]
    check_shape_fits(path, *picture.pixels.shape[1:])
    is_alike = bool(file.original and suffix in file.original.suffixes)
    lacks = {
        "keep pixels as they are": form.lossy,
        f"hold {picture.encoding.type} values": not _survives(picture, hole, form.deepest),
        "hold transparency": picture.mask is not None and not form.alpha,
        "mark its no-data": not is_alike and file.gaps and (file.gaps.flags & ~hole).any(),
    }
    if lack := next((what for what, lacking in lacks.items() if lacking), None):
        repair = file.original.suffixes[0] if file.original else ".tif"
        raise InputError(f"{path}: this format cannot {lack}. End the name in {repair}.")
    if file.original and file.original.has_header and not is_alike:
        _log.warning("%s: only %s keeps the image's header.", path, file.original.suffixes[0])


def _survives(picture: Picture, hole: Flags, depth: Depth) -> bool:
    known = values_of(picture.pixels)[~hole]
    if picture.depth <= depth:
        return True
    return bool(
        np.isfinite(known).all() and np.allclose(Encoding(depth).rounded(known), known, 0, 1e-7)
    )


def write_filled(
    picture: Picture, image: Tensor, hole: Flags, path: Path, *, opaque: bool = True
) -> None:
    """The picture as it was `opened`, with the pixels of `image` in the hole."""
    assert picture.file
    file, encoding, suffix = picture.file, picture.encoding, check_suffix(path, IMAGE_SUFFIXES)
    samples = file.samples * np.uint8(255) if file.samples.dtype == bool else file.samples.copy()
    new = encoding.encoded(np.atleast_3d(values_of(image))[hole])
    samples[hole, : new.shape[1]] = new
    if file.alpha and opaque:
        samples[hole, -1] = 1 if samples.dtype.kind == "f" else np.iinfo(samples.dtype).max
    if encoding.depth > (deepest := WRITTEN[suffix].deepest):
        encoding = Encoding(deepest, profile=encoding.profile)
        samples = encoding.encoded(decoded(samples))
    with atomically(path) as stream:
        if file.original and suffix in file.original.suffixes:
            with packed(stream, path) as own:
                file.original.rewrite(own, samples, hole)
        else:
            alpha = bool(file.alpha and WRITTEN[suffix].alpha)
            write_samples(
                stream, samples if alpha else samples[..., : new.shape[1]], path, encoding, alpha
            )
