"""Writing TIFF: a new image, or one that was read, with its tags."""

from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np
import tifffile

from statreg.arrays import Flags
from statreg.images.arrays import Samples, other_than, unstretched

_MADE_ANEW = {
    254,
    255,
    270,
    274,
    282,
    283,
    296,
    305,
    320,
    347,
    34675,
    *range(332, 337),
    *range(512, 533),
}
"""Tags that tifffile writes itself, or that describe a colour model or a compression."""
_LOSSLESS = {1, 5, 8, 32773, 32946, 34925, 50000}


def write_tiff(stream: BinaryIO, samples: Samples, icc: bytes, top: int, alpha: bool) -> None:
    samples, bits = unstretched(samples, top), top.bit_length()
    tifffile.imwrite(
        stream,
        samples,
        photometric="rgb" if samples.shape[2:] == (3 + alpha,) else "minisblack",
        planarconfig="contig" if samples.ndim == 3 else None,
        extrasamples=["unassalpha"] if alpha and samples.shape[2] in (2, 4) else None,
        bitspersample=bits or None,
        iccprofile=icc or None,
    )


@dataclass(frozen=True)
class StoredTiff:
    """All that is needed to write a page again."""

    options: dict[str, Any]
    """Of tifffile's `write`."""
    samples: Samples | None = None
    """As the file has them, unless they were converted from a palette or from inks."""
    top: int = 0
    no_data: float | None = None
    valid: Flags | None = None
    """Of its mask."""
    as_pages: bool = False

    @classmethod
    def of(cls, page: tifffile.TiffPage, *, alone: bool) -> "StoredTiff":
        """The description of a stack does not fit one of its images `alone`."""
        skipped = _MADE_ANEW | tifffile.TIFF.TAG_FILTERED | ({50838, 50839} if alone else set())
        resolution = [page.tags.valueof(code) for code in (282, 283)]
        return cls(
            {
                "extratags": [tag.astuple() for tag in page.tags if tag.code not in skipped],
                "description": None if alone else page.description.encode() or None,
                "software": page.software.encode() or False,
                "resolution": resolution if all(r and r[1] for r in resolution) else None,
                "resolutionunit": page.tags.valueof(296),
                "compression": page.compression if page.compression in _LOSSLESS else "zlib",
                "iccprofile": page.iccprofile if page.photometric != 5 else None,
                "photometric": "minisblack",
                "metadata": None,
            }
        )

    def with_samples(self, page: tifffile.TiffPage, samples: Samples, top: int) -> "StoredTiff":
        own = {
            "photometric": page.photometric,
            "extrasamples": page.extrasamples or None,
            "planarconfig": page.planarconfig if page.samplesperpixel > 1 else None,
            "tile": page.tile,
        }
        if top:  # tifffile packs such samples only without compression.
            own |= {"bitspersample": page.bitspersample, "compression": None}
        return replace(self, options=self.options | own, samples=samples, top=top)

    @property
    def has_header(self) -> bool:
        return bool(self.options["extratags"])

    def rewrite(self, stream: BinaryIO, samples: Samples, hole: Flags) -> None:
        options = self.options
        if self.samples is not None:
            new = unstretched(
                (~samples if options["photometric"] == 0 else samples)[hole], self.top
            )
            samples = self.samples.copy()
            samples[hole] = other_than(self.no_data, new, samples.dtype)
        elif not self.as_pages and samples.shape[2] > 2:
            options = options | {"photometric": "rgb"}
        if self.as_pages or options.get("planarconfig") == tifffile.PLANARCONFIG.SEPARATE:
            samples = np.moveaxis(samples, -1, 0)
        with tifffile.TiffWriter(stream) as file:
            file.write(samples[..., 0] if samples.shape[2] == 1 else samples, **options)
            if self.valid is not None:
                mask = {"photometric": "mask", "subfiletype": 4, "compression": "zlib"}
                file.write(self.valid | hole, metadata=None, **mask)  # type: ignore[arg-type]
