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
import torch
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
    """The top left corner, pixel for pixel, of the first three channels or else the first.

    Floats are stretched over the exemplar's range.
    """
    shown = 3 if picture.pixels.shape[1] >= 3 else 1
    corner = picture.pixels[0, :shown, :_LONGEST_SIDE, :_LONGEST_SIDE]
    if like.depth == 32:
        axes = (0, 1, 2) if like.pixels.shape[1] <= 3 else (1, 2)
        low, high = (end(like.pixels[0, :shown], axes, True) for end in (torch.amin, torch.amax))
        corner = (corner - low) / (high - low).where(high > low, 1)
    pixels = corner.clamp(0, 1).mul(255).round().byte()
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
