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


WRITTEN = {
    ".png": Format(16, icc=True),
    **dict.fromkeys((".tif", ".tiff"), Format(32, icc=True)),
    ".npy": Format(32),
    **dict.fromkeys((".jpg", ".jpeg"), Format(8, 65_500, icc=True)),
    ".webp": Format(8, 16_383, icc=True),
    ".bmp": Format(8),
    **dict.fromkeys((".pgm", ".ppm"), Format(16)),
    **dict.fromkeys((".mat", ".fits"), Format(32)),
}
IMAGE_SUFFIXES = tuple(WRITTEN)
READABLE_SUFFIXES = (
    *IMAGE_SUFFIXES,
    *(".jpe", ".jfif", ".pbm", ".pnm", ".pfm", ".gif", ".avif", ".jp2", ".j2k", ".fit", ".fts"),
    *(".tga", ".pcx", ".qoi", ".sgi", ".psd", ".dds"),
)
