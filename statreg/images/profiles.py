"""What a file says its values look like: an ICC profile, or PNG's gamma and primaries.

It is carried from the exemplar to the synthesis. The values are never converted.
"""

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

_CHUNKS = b"gAMA", b"cHRM", b"sRGB", b"cICP"
_AFTER_HEADER = 33  # bytes of a PNG
_USUAL_GAMMA = 45_455  # 100,000 / 2.2
_MOST_BYTES = 1 << 24


@dataclass(frozen=True)
class Profile:
    icc: bytes = b""
    chunks: bytes = b""
    """PNG's other chunks on colour, whole and end to end."""

    @classmethod
    def of_png(cls, content: bytes) -> "Profile":
        icc, chunks = b"", b""
        for name, data in _chunks(content[8:]):
            if name in _CHUNKS:
                chunks += _chunk(name, data)
            elif name == b"iCCP":
                with suppress(zlib.error):  # A damaged profile does not cost the pixels.
                    icc = zlib.decompressobj().decompress(data.partition(b"\0")[2][1:], _MOST_BYTES)
        return cls(icc, chunks)

    def in_png(self, content: bytes) -> bytes:
        icc = self.icc and _chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(self.icc))
        return content[:_AFTER_HEADER] + icc + self.chunks + content[_AFTER_HEADER:]

    def for_channels(self, count: int) -> "Profile":
        """An ICC profile describes grey, RGB or inks, and no others."""
        return (
            self
            if self.icc[16:20] == {1: b"GRAY", 3: b"RGB "}.get(count)
            else replace(self, icc=b"")
        )

    @property
    def has_unusual_chunks(self) -> bool:
        """Whether a viewer would show the values otherwise without them."""
        chunks = dict(_chunks(self.chunks))
        gamma = int.from_bytes(chunks.get(b"gAMA", b"")) or _USUAL_GAMMA
        unusual = abs(gamma / _USUAL_GAMMA - 1) > 0.02 or b"cICP" in chunks
        return unusual and not (self.icc or b"sRGB" in chunks)


def other_chunks(content: bytes, *, with_exif: bool) -> bytes:
    """Of a PNG: its pixels' size and its texts, whole and end to end."""
    kept = {b"pHYs", b"sCAL", b"oFFs", b"tEXt", b"zTXt", b"iTXt", *[b"eXIf"] * with_exif}
    return b"".join(_chunk(*own) for own in _chunks(content[8:], b"IEND") if own[0] in kept)


def _chunks(content: bytes, last: bytes = b"IDAT") -> Iterator[tuple[bytes, bytes]]:
    """Those before the last."""
    at = 0
    while at + 12 <= len(content) and (name := content[at + 4 : at + 8]) != last:
        end = at + 8 + int.from_bytes(content[at : at + 4])
        yield name, content[at + 8 : end]
        at = end + 4


def _chunk(name: bytes, data: bytes) -> bytes:
    return struct.pack(f">I4s{len(data)}sI", len(data), name, data, zlib.crc32(name + data))
