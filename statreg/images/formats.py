"""The extensions of image files, and what each format can hold."""

import math
from dataclasses import dataclass
from typing import Literal

Depth = Literal[8, 16, 32]
"""Bits per sample: 8 and 16 are integers that stand for [0, 1], and 32 is anything else."""


@dataclass(frozen=True)
class Format:
    deepest: Depth
    """At 32 it holds floats, signed integers and any number of channels."""
    longest: float = math.inf
    """Pixels a side."""
    icc: bool = False
    """Whether it holds a colour profile."""
    alpha: bool = False
    lossy: bool = False


WRITTEN = {
    ".png": Format(16, icc=True, alpha=True),
    **dict.fromkeys((".tif", ".tiff"), Format(32, icc=True, alpha=True)),
    ".npy": Format(32, alpha=True),
    **dict.fromkeys((".jpg", ".jpeg"), Format(8, 65_500, icc=True, lossy=True)),
    ".webp": Format(8, 16_383, icc=True, alpha=True),
    ".bmp": Format(8),
    **dict.fromkeys((".pgm", ".ppm"), Format(16)),
    ".mat": Format(32, alpha=True),
    **dict.fromkeys((".fits", ".fits.gz"), Format(32)),
}
IMAGE_SUFFIXES = tuple(WRITTEN)
READABLE_SUFFIXES = (
    *IMAGE_SUFFIXES,
    *(".jpe", ".jfif", ".pbm", ".pnm", ".pfm", ".gif", ".avif", ".jp2", ".j2k", ".fit", ".fts"),
    *(".tga", ".pcx", ".qoi", ".sgi", ".psd", ".dds"),
)
