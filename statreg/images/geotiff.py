"""Where GDAL finds no data: by a mask page, or else a .msk file, or else a declared value."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import tifffile

from statreg.errors import InputError
from statreg.images.arrays import Gaps, Samples

NO_DATA = 42113  # the tag


def mask_page(page: tifffile.TiffPage) -> Gaps | None:
    for other in (*page.parent.pages, *(page.pages or ())):
        if isinstance(other, tifffile.TiffPage) and other.is_mask and not other.is_reduced:
            return _outside(other, (page.imagelength, page.imagewidth), "its mask page")
    return None


def mask_beside(path: Path, size: tuple[int, ...]) -> Gaps | None:
    for suffix in (".msk", ".MSK"):
        if (mask := path.with_name(path.name + suffix)).is_file():
            with tifffile.TiffFile(mask) as file:
                return _outside(file.pages.first, size, mask.name)
    return None


def declared_value(page: tifffile.TiffPage, path: Path) -> str | None:
    """One in a side file, as QGIS writes it, counts before the tag."""
    if (side := path.with_name(f"{path.name}.aux.xml")).is_file() and (
        text := ElementTree.parse(side).findtext("PAMRasterBand/NoDataValue")
    ):
        return text.strip()
    return str(page.tags.valueof(NO_DATA)).strip("\0 ") if NO_DATA in page.tags else None


def number_in(text: str | None) -> float | None:
    try:
        return float((text or "").replace(",", "."))
    except ValueError:
        return None


def declared_gaps(text: str | None, samples: Samples) -> Gaps | None:
    if (value := number_in(text)) is None:
        return None
    if samples.dtype.kind == "f":  # Its text may have fewer digits than the number.
        missing = np.isclose(
            samples.astype(np.float64), value, rtol=1e-5 * (abs(value) > 1e30), atol=0
        )
        missing |= samples == samples.dtype.type(value)
    else:
        missing = samples == value
    return Gaps(np.asarray(missing.any(2)), f"the declared value {text}")


def _outside(mask: tifffile.TiffPage, size: tuple[int, ...], name: str) -> Gaps:
    if (mask.imagelength, mask.imagewidth) != size:
        raise InputError(f"{name} is of another size than the image. Make it again, or remove it.")
    bands = np.moveaxis(mask.asarray(), 0, -1 if mask.axes[0] == "S" else 0)
    return Gaps((np.atleast_3d(bands) == 0).any(2), name, is_mask=True)
