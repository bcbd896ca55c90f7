"""TIFF: its colour models and depths, and the damage that tifffile would pass over."""

import struct

import numpy as np
import tifffile

from statreg.errors import InputError
from statreg.images.arrays import Decoded, Gaps, Samples, check_shape, stretched

_NEEDED_TAGS = {258, 273, 279, 320, 324, 325, 338, 339, 347, 42113}
"""Those that say where the samples are and what they mean, and may stand anywhere in the file."""
_NO_DATA = 42113  # GDAL's tag


def channel_pages(file: tifffile.TiffFile) -> Samples | None:
    """(height, width, channels), if ImageJ or OME describes the pages as one image's channels."""
    if not (file.pages and (file.is_imagej or file.is_ome)):
        return None
    if len(file.series) != 1 or (series := file.series[0]).axes != "CYX":
        return None
    check_shape(series.shape[::-1])
    if any(page is None for page in series.pages):
        raise ValueError("the file is cut short")
    return np.moveaxis(series.asarray(), 0, -1)


def sole_page(file: tifffile.TiffFile) -> tifffile.TiffPage:
    """The one image that is no thumbnail."""
    if not file.pages:
        raise ValueError("the file is cut short")
    pages = [page for page in file.pages if isinstance(page, tifffile.TiffPage)]
    if pages[0].is_reduced:
        pages += (page for page in pages[0].pages or () if isinstance(page, tifffile.TiffPage))
    pages = [page for page in pages if not page.is_reduced] or pages[:1]
    if _NEEDED_TAGS & _lost_tags(page := pages[0]):
        raise ValueError("the file is cut short")
    # ImageJ may describe only the first of its images.
    images = max(sum(p.shape == page.shape for p in pages), file.series[0].size // page.size)
    if images > 1:
        raise InputError(f"holds a stack of {images} images. Save one of them alone.")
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


def is_picture(page: tifffile.TiffPage) -> bool:
    """Whether Pillow may try it: it would drop further bands, and measure no-data."""
    plain = tifffile.EXTRASAMPLE.UNSPECIFIED not in page.extrasamples and page.samplesperpixel <= 4
    return plain and _NO_DATA not in page.tags and page.sampleformat == 1


def page_samples(page: tifffile.TiffPage) -> Decoded:
    """Not yet upright."""
    samples = np.atleast_3d(np.moveaxis(page.asarray(), 0, -1 if page.axes[0] == "S" else 0))
    gaps = _declared_gaps(page, samples)
    alphas = [kind != tifffile.EXTRASAMPLE.UNSPECIFIED for kind in page.extrasamples]
    has_alpha = alphas == [True] or (None if len(alphas) <= 1 else False)
    model = tifffile.PHOTOMETRIC(page.photometric).name
    if model == "PALETTE" and page.colormap is not None:
        # Writers put 8 bits into its 16: most into the upper ones, and some into the lower.
        colours = (page.colormap.T >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)
        parts = colours[samples[..., 0].astype(int)], samples[..., 1:].astype(np.uint8)
        return Decoded(np.dstack(parts), has_alpha, gaps=gaps)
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
    return Decoded(samples, has_alpha, gaps=gaps)


def _declared_gaps(page: tifffile.TiffPage, samples: Samples) -> Gaps | None:
    try:
        text = str(page.tags.valueof(_NO_DATA)).strip("\0 ")
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    if samples.dtype.kind == "f":  # Its text may have fewer digits than the number.
        missing = np.isclose(
            samples.astype(np.float64), value, rtol=1e-5 * (abs(value) > 1e30), atol=0
        )
        missing |= samples == samples.dtype.type(value)
    else:
        missing = samples == value
    return Gaps(np.asarray(missing.any(2)), f"the declared value {text}")
