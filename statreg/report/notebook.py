"""The HTML by which results show themselves in a notebook."""

import base64
import io
from html import escape
from typing import Protocol, TypeVar

from PIL import Image
from torch import Tensor

from statreg.report.miniatures import as_bytes

_MOST_ITEMS = 12


class _Shown(Protocol):
    def _repr_html_(self) -> str: ...


Item = TypeVar("Item", bound=_Shown)


class ShownList(list[Item]):
    """A list whose first items show themselves, side by side."""

    def _repr_html_(self) -> str:
        shown = side_by_side(*(item._repr_html_() for item in self[:_MOST_ITEMS]))
        return shown + paragraph(f"{len(self):,} in all.") * (len(self) > _MOST_ITEMS)


def picture(image: Tensor) -> str:
    """A (1, channels, height, width) image, pixel for pixel. One in other units is stretched."""
    pixels, file = image[0].detach().cpu().nan_to_num(0, 0, 0), io.BytesIO()
    spread = pixels.std(correction=0)
    is_picture = 0 <= pixels.mean() <= 1 and 1e-3 < spread < 1
    Image.fromarray(as_bytes(pixels, None if is_picture or not spread else pixels)).save(
        file, "PNG"
    )
    return embedded_image("png", file.getvalue())


def embedded_image(kind: str, content: bytes) -> str:
    return f'<img src="{data_address(kind, content)}" style="max-width: 100%">'


def data_address(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def side_by_side(*parts: str) -> str:
    cells = "".join(f"<div>{part}</div>" for part in parts)
    return f'<div style="display: flex; flex-wrap: wrap; gap: 1.5em">{cells}</div>'
