"""Drawing a report's figures, in one style."""

import io
import warnings
from collections.abc import Callable
from typing import Any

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
