"""One self-contained HTML page about a result, and its figures."""

import io
import math
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from PIL import Image

from statreg.images import Picture
from statreg.report import REPORT
from statreg.report.figures import drawn
from statreg.report.miniatures import as_bytes
from statreg.report.notebook import data_address
from statreg.storage import atomically
from statreg.storage.folders import FIGURES

_LONGEST_SIDE = 256

Part = dict[str, Any]
"""The variables of a template."""


class Page:
    """Each subject draws its figures on it, and gives its part to `save`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def figure(
        self, name: str, plot: Callable[..., None], *data: object, height: float = 3.6
    ) -> dict[str, str]:
        """Write it as an SVG file. Gives its `file`, and the same as a `source` to embed."""
        content = drawn(plot, *data, height=height)
        with atomically(self._folder / _file_of(name)) as stream:
            stream.write(content)
        return {"file": _file_of(name), "source": data_address("svg+xml", content)}

    def save(self, title: str, **parts: Part | None) -> None:
        """Each part is named for its template."""
        given = {name: part for name, part in parts.items() if part}
        page = (
            _environment()
            .get_template("report.html")
            .render(version=version("statreg"), title=title, parts=list(given), **given)
        )
        with atomically(self._folder / REPORT) as stream:
            stream.write(page.encode(errors="backslashreplace"))


def fragment(macro: str, part: Part) -> str:
    """A piece of a report, by its name in macros.html."""
    return str(getattr(_environment().get_template("macros.html").module, macro)(part))


def thumbnail(picture: Picture, like: Picture) -> str:
    """The top left corner, pixel for pixel. Floats are stretched over the exemplar's range."""
    corner = picture.pixels[0, :, :_LONGEST_SIDE, :_LONGEST_SIDE]
    pixels, file = as_bytes(corner, like.pixels[0] if like.depth == 32 else None), io.BytesIO()
    Image.fromarray(pixels).save(file, "JPEG", quality=92, subsampling=0)
    return data_address("jpeg", file.getvalue())


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "mean": np.mean}
    return environment


def _file_of(name: str) -> str:
    return f"{FIGURES}/{''.join(c if c.isalnum() else '_' for c in name)}.svg"


def _number(value: float, form: str = ".3g") -> str:
    return "–" if math.isnan(value) else format(value, form)
