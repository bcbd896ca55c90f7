"""FITS, with astropy's values and its order of rows. The planes of a cube are its channels."""

import io
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from statreg.errors import InputError, unknown_name
from statreg.images.arrays import Decoded, Gaps, Original, Samples, check_shape, other_than
from statreg.images.parts import Part
from statreg.images.scientific import optional


def fits_library() -> Any:
    return optional("astropy.io.fits", "FITS")


def read_fits(stream: BinaryIO, part: Part) -> Decoded:
    """astropy would turn integers into floats for the sake of a BLANK card."""
    content = stream.read()
    with _opened(content, ignore_blank=True) as units:
        number, images = _chosen(units, part)
        check_shape(units[number].shape[::-1])
        samples = _channels_last(np.array(units[number].data), part)
    gaps = None
    with _opened(content, do_not_scale_image_data=True) as units:
        header = units[number].header
        if header["BITPIX"] > 0 and "BLANK" in header:
            stored = _channels_last(units[number].data, part)
            gaps = Gaps((stored == header["BLANK"]).any(2), "BLANK")
    original = Original((".fits", ".fits.gz"), partial(_rewrite, content, number, part), True)
    return Decoded(samples, alpha=False, frames=images, gaps=gaps, original=original)


def write_fits(stream: BinaryIO, samples: Samples) -> None:
    planes = np.moveaxis(samples, -1, 0) if samples.ndim == 3 else samples
    fits_library().PrimaryHDU(np.array(planes, order="C")).writeto(file := io.BytesIO())
    stream.write(file.getvalue())


def _opened(content: bytes, **options: bool) -> Any:
    return fits_library().open(io.BytesIO(content), memmap=False, **options)


def _chosen(units: Any, part: Part) -> tuple[int, int]:
    """The number of the unit to read, and how many could have been meant."""
    images = [n for n, unit in enumerate(units) if unit.is_image and len(unit.shape) > 1]
    if not images:
        raise InputError("this FITS file holds no image. Give one that does.")
    if part.variable is None:
        return images[0], len(images)
    names = {key: n for n in reversed(images) for key in (units[n].name, str(n)) if key}
    if part.variable.upper() not in names:
        raise unknown_name("extension", part.variable, names)
    return names[part.variable.upper()], 1


def _channels_last(data: Samples, part: Part) -> Samples:
    """A view."""
    while data.ndim > 3 and len(data) == 1:
        data = data[0]
    data = data[None] if data.ndim == 2 else data
    if part.plane is not None:
        data = data[part.among(len(data))][(None,) * (4 - data.ndim)]
    return np.moveaxis(data, 0, -1)


def _rewrite(
    content: bytes, number: int, part: Part, stream: BinaryIO, samples: Samples, hole: NDArray[Any]
) -> None:
    """All its units and cards stay. A compressed image of floats is stored plainly, to be exact."""
    with _opened(content, do_not_scale_image_data=True) as units:
        unit = units[number]
        stored, header = unit.data, unit.header
        values = (samples[hole] - np.float64(header.get("BZERO", 0))) / header.get("BSCALE", 1)
        if stored.dtype.kind != "f":
            values = other_than(header.get("BLANK"), np.rint(values), stored.dtype)
        _channels_last(stored, part)[hole] = values
        if isinstance(unit, fits_library().CompImageHDU) and stored.dtype.kind == "f":
            units[number] = fits_library().ImageHDU(stored, header)
        summed = "CHECKSUM" in header or "DATASUM" in header
        units.writeto(file := io.BytesIO(), output_verify="ignore", checksum=summed)
    stream.write(file.getvalue())
