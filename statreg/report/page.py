"""One self-contained HTML page about an attribution, a study, or both."""

import base64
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
from statreg.report.figures import drawn
from statreg.storage import atomically

_LONGEST_SIDE = 256

Part = dict[str, Any]
"""The variables of a template."""


def save_page(path: Path, attribution: Part | None, study: Part | None = None) -> None:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": _number, "mean": np.mean}
    page = environment.get_template("report.html").render(
        version=version("statreg"),
        attribution=attribution,
        study=study,
    )
    with atomically(path) as stream:
        stream.write(page.encode(errors="backslashreplace"))


def thumbnail(picture: Picture, like: Picture) -> str:
    """The top left corner, pixel for pixel. Floats are stretched over the exemplar's range."""
    low, high = (like.pixels.min(), like.pixels.max()) if like.depth == 32 else (0, 1)
    corner = picture.pixels[0, :, :_LONGEST_SIDE, :_LONGEST_SIDE]
    pixels = ((corner - low) / ((high - low) or 1)).clamp(0, 1).mul(255).round().byte()
    file = io.BytesIO()
    Image.fromarray(pixels.permute(1, 2, 0).squeeze(2).numpy()).save(
        file, "JPEG", quality=92, subsampling=0
    )
    return _embedded("jpeg", file.getvalue())


def svg(plot: Callable[..., None], *data: object, height: float = 3.6) -> str:
    return _embedded("svg+xml", drawn(plot, *data, height=height))


def _embedded(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _number(value: float, form: str = ".3g") -> str:
    return "–" if math.isnan(value) else format(value, form)
