"""The HTML by which results show themselves in a notebook."""

import base64
from html import escape
from typing import Protocol, TypeVar

_MOST_ITEMS = 12


class _Shown(Protocol):
    def _repr_html_(self) -> str: ...


Item = TypeVar("Item", bound=_Shown)


class NotebookList(list[Item]):
    """A list whose first items show themselves, side by side."""

    def _repr_html_(self) -> str:
        shown = side_by_side(*(item._repr_html_() for item in self[:_MOST_ITEMS]))
        return shown + paragraphs(f"{len(self):,} in all.") * (len(self) > _MOST_ITEMS)


def embedded_image(kind: str, content: bytes) -> str:
    return f'<img src="{data_address(kind, content)}" style="max-width: 100%">'


def data_address(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def paragraphs(*lines: str) -> str:
    return "".join(f"<p>{escape(line)}</p>" for line in lines)


def side_by_side(*parts: str) -> str:
    cells = "".join(f"<div>{part}</div>" for part in parts)
    return f'<div style="display: flex; flex-wrap: wrap; gap: 1.5em">{cells}</div>'
