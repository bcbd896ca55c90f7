"""One self-contained HTML page about a command's results, and its figures."""

import io
import math
import warnings
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from statreg.storage.folders import FIGURES
from statreg.storage.notebook import data_address
from statreg.storage.outputs import ResultFolder
from statreg.storage.writing import atomically

Part = dict[str, Any]
"""The variables of a template."""

REPORT = "report.html"

REPORT_FILES = REPORT, f"{FIGURES}/*.svg"
"""As globs."""

CREATOR = "A report of statreg"

_STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,  # A name may hold dollar signs.
    "svg.fonttype": "none",
    "svg.hashsalt": "statreg",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
}


class Page:
    """A command draws its figures on it."""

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


def save_report(
    results: ResultFolder,
    title: str,
    draw: Callable[[Page], dict[str, Part | None]],
    folder: Path | None = None,
) -> None:
    """Into the results, or a `folder` among them. `draw` gives each part by its template's name."""
    folder = folder or results.path
    with results.writing():
        given = {name: part for name, part in draw(Page(folder)).items() if part}
        save_page(folder / REPORT, REPORT, title=title, parts=list(given), **given)


def save_page(path: Path, template: str, **variables: object) -> None:
    page = _environment().get_template(template).render(version=version("statreg"), **variables)
    with atomically(path) as stream:
        stream.write(page.encode(errors="backslashreplace"))


def fragment(macro: str, part: Part) -> str:
    """A piece of a report, by its name in macros.html."""
    return str(getattr(_environment().get_template("macros.html").module, macro)(part))


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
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


def drawn(
    plot: Callable[..., None], *data: object, height: float = 3.6, format: str = "svg"
) -> bytes:
    import matplotlib as mpl
    from matplotlib.figure import Figure

    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The browser sets the text, in its own fonts.
        figure, file = Figure((10.5, height), layout="constrained"), io.BytesIO()
        plot(figure, *data)
        figure.savefig(file, format=format, dpi=130, metadata={"Date": None, "Creator": CREATOR})
    return file.getvalue()


def log_sizes(axes: Any) -> None:
    axes.set_xscale("log")
    axes.xaxis.set(major_formatter="{x:,.0f}", minor_formatter="")
