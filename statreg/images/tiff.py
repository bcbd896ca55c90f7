"""TIFF: its colour models and depths, and the damage that tifffile would pass over."""

import struct
from dataclasses import replace
from typing import BinaryIO

import numpy as np
import tifffile

from statreg.errors import InputError
from statreg.images import geotiff
from statreg.images.arrays import (
    Arrangement,
    Decoded,
    Original,
    Samples,
    check_shape,
    stretched,
    upright,
)
from statreg.images.parts import Part
from statreg.images.pillow import ORIENTATION, with_pillow
from statreg.images.profiles import Profile
from statreg.images.tiff_writing import StoredTiff

_NEEDED_TAGS = {258, 273, 279, 320, 324, 325, 338, 339, 347, 42113}
"""Those that say where the samples are and what they mean, and may stand anywhere in the file."""


def read_tiff(stream: BinaryIO, part: Part) -> Decoded:
    with tifffile.TiffFile(stream) as file:
        if part.plane is None and (channels := _channel_pages(file)) is not None:
            stored = replace(StoredTiff.of(file.pages.first, alone=False), as_pages=True)
            return Decoded(channels, alpha=False, original=_original(stored))
        page = _chosen_page(file, part)
        try:
            return _of_page(page, part)
        except Exception:  # Pillow knows more colour models and kinds of JPEG.
            if page.bitspersample != 8 or page is not file.pages.first or not _is_picture(page):
                raise
        gaps = geotiff.mask_page(page) or geotiff.mask_beside(part.file, page.shape[:2])
        stored = replace(StoredTiff.of(page, alone=False), valid=gaps and ~gaps.flags)
    return replace(with_pillow(stream, part), gaps=gaps, original=_original(stored))


def _original(stored: StoredTiff) -> Original:
    return Original((".tif", ".tiff"), stored.rewrite, stored.has_header)


def _channel_pages(file: tifffile.TiffFile) -> Samples | None:
    """(height, width, channels), if ImageJ or OME describes the pages as one image's channels."""
    if not (file.pages and (file.is_imagej or file.is_ome)):
        return None
    if len(file.series) != 1 or (series := file.series[0]).axes != "CYX":
        return None
    check_shape(series.shape[::-1])
    if any(page is None for page in series.pages):
        raise ValueError("the file is cut short")
    return np.moveaxis(series.asarray(), 0, -1)


def _chosen_page(file: tifffile.TiffFile, part: Part) -> tifffile.TiffPage:
    """The one image that is neither a thumbnail nor a mask, or that of the part's plane."""
    if not file.pages:
        raise ValueError("the file is cut short")
    pages = [page.aspage() for page in file.pages]
    if pages[0].is_reduced:
        pages += (page for page in pages[0].pages or () if isinstance(page, tifffile.TiffPage))
    pages = [page for page in pages if not (page.is_reduced or page.is_mask)] or pages[:1]
    if _NEEDED_TAGS & _lost_tags(page := pages[0]):
        raise ValueError("the file is cut short")
    # ImageJ may describe only the first of its images.
    pages = [other for other in pages if other.shape == page.shape]
    if (images := max(len(pages), file.series[0].size // page.size)) > 1:
        if part.plane is None:
            raise InputError(
                f"holds a stack of {images} images. Name one, from 0, as in "
                f"{part.file.name}#plane=0."
            )
        if part.among(images) >= len(pages):
            raise InputError("its images have no pages of their own. Save the one alone.")
        page = pages[part.plane]
    elif part.plane is not None:
        part.among(page.samplesperpixel)
    check_shape((page.imagelength, page.imagewidth, page.samplesperpixel * page.imagedepth))
    pieces = zip(page.dataoffsets, page.databytecounts, strict=True)
    if max(offset + length for offset, length in pieces) > file.filehandle.size:
        raise ValueError("the file is cut short")
    return page


def _lost_tags(page: tifffile.TiffPage) -> set[int]:
    """Those that the page lists, and whose values could not be read."""
    form, stream = page.parent.tiff, page.parent.filehandle
    stream.seek(page.offset)
    (count,) = struct.unpack(form.tagnoformat, stream.read(form.tagnosize))
    rows = struct.iter_unpack(
        f"{form.byteorder}H{form.tagsize - 2}x", stream.read(count * form.tagsize)
    )
    return {code for (code,) in rows if code not in page.tags}


def _is_picture(page: tifffile.TiffPage) -> bool:
    """Whether Pillow may try it: it would drop further bands, and measure no-data."""
    plain = tifffile.EXTRASAMPLE.UNSPECIFIED not in page.extrasamples and page.samplesperpixel <= 4
    return plain and geotiff.NO_DATA not in page.tags and page.sampleformat == 1


def _of_page(page: tifffile.TiffPage, part: Part) -> Decoded:
    raw = np.atleast_3d(np.moveaxis(page.asarray(), 0, -1 if page.axes[0] == "S" else 0))
    no_data, turn = geotiff.declared_value(page, part.file), page.tags.valueof(ORIENTATION)
    mask = geotiff.mask_page(page) or geotiff.mask_beside(part.file, raw.shape[:2])
    gaps = mask or geotiff.declared_gaps(no_data, raw)
    gaps = gaps and gaps._replace(flags=upright(gaps.flags, turn))
    samples, alpha = _converted(page, raw.copy())
    samples, is_direct = upright(samples, turn), page.photometric in (0, 1, 2)
    layout = (
        Arrangement.counting_to(2**page.bitspersample - 1)
        if raw.dtype.kind == "u" and is_direct
        else Arrangement()
    )
    if part.plane is not None and page.parent.series[0].size == page.size:  # one of its bands
        return Decoded(samples[..., part.plane], False, gaps=gaps, layout=layout)
    stored = StoredTiff.of(page, alone=part.plane is not None)
    if is_direct and (layout.top or page.bitspersample == 8 * raw.itemsize):
        stored = stored.with_samples(page, upright(raw, turn), layout.top)
    valid = ~gaps.flags if gaps and mask else None
    stored = replace(stored, no_data=geotiff.number_in(no_data), valid=valid)
    profile = Profile(bytes(page.iccprofile or b""))
    return Decoded(samples, alpha, profile, 1, gaps, layout, _original(stored))


def _converted(page: tifffile.TiffPage, samples: Samples) -> tuple[Samples, bool | None]:
    """As grey or RGB over the whole range of their type; and whether they end in alpha."""
    alphas = [kind != tifffile.EXTRASAMPLE.UNSPECIFIED for kind in page.extrasamples]
    has_alpha = alphas == [True] or (None if len(alphas) <= 1 else False)
    model = tifffile.PHOTOMETRIC(page.photometric).name
    if model == "PALETTE" and page.colormap is not None:
        # Writers put 8 bits into its 16: most into the upper ones, and some into the lower.
        colours = (page.colormap.T >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)
        parts = colours[samples[..., 0].astype(int)], samples[..., 1:].astype(np.uint8)
        return np.dstack(parts), has_alpha
    count = {"MINISBLACK": 1, "MINISWHITE": 1, "RGB": 3, "SEPARATED": 4}.get(model)
    if not count or (samples.dtype.kind not in "bu" and model in ("MINISWHITE", "SEPARATED")):
        raise InputError(f"is a deep TIFF in the colour model {model}. Save it as grey or RGB.")
    if samples.dtype.kind in "bu" and page.bitspersample <= 32:
        if samples.max() >= 2**page.bitspersample:  # tifffile does so to some of 24 bits
            raise ValueError(f"its samples come out larger than {page.bitspersample} bits")
        samples = stretched(samples, 2**page.bitspersample - 1)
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
    return samples, has_alpha
