"""Filling in the report's template."""

import base64
import io
import math
from importlib.metadata import version
from pathlib import Path
from typing import Any, get_args

import jinja2
import numpy as np
from PIL import Image

from statreg.attribution import Attribution
from statreg.attribution.results import Method
from statreg.errors import InputError
from statreg.files import Picture, read_picture
from statreg.report import plots
from statreg.storage import atomically
from statreg.studies import Results, summarize

_MOST_IMAGES = 24
_LONGEST_SIDE = 256


def save_report(
    path: Path, attribution: Attribution | None, results: Results | None = None
) -> None:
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
        attribution=attribution and _of_attribution(attribution),
        study=results and _of_study(results),
    )
    with atomically(path) as stream:
        stream.write(page.encode(errors="backslashreplace"))


def _of_attribution(attribution: Attribution) -> dict[str, Any]:
    findings, methods = attribution.findings, get_args(Method)
    rankings = {
        by: {method: findings.ranked_groups(by, method) for method in methods}
        for by in dict.fromkeys(group.by for group in findings.groups)
    }
    height = 2.2 + 0.17 * len(findings.terms)
    return {
        "findings": findings,
        "entries": attribution.entries,
        "rankings": rankings,
        "shares": _svg(plots.drawn(plots.shares, attribution)),
        "weights": _svg(plots.drawn(plots.sorted_weights, attribution, height=height)),
        "crops": _svg(plots.drawn(plots.crops, attribution, height=4.4)),
    }


def _of_study(results: Results) -> dict[str, Any]:
    study, summaries = results.study, summarize(results)
    tables = {metric: [s for s in summaries if s.metric == metric] for metric in results.metrics}
    curves = {
        metric: _svg(plots.drawn(plots.quality, own, own[study.conditions.index(study.baseline)]))
        for metric, own in tables.items()
        if any(summary.condition.curve and summary.jobs for summary in own)
    }
    shown = [exemplar for exemplar in study.exemplars if exemplar.picture][:_MOST_IMAGES]
    cells = {(c.condition, c.exemplar): c for c in results.cells if c.seed == study.seeds[0]}

    def synthesis(key: Any) -> dict[str, Any]:
        cell, picture = cells[key], None
        try:
            picture = cell.record and read_picture(results.folder / cell.record.file)
        except InputError:
            picture = None
        source = picture and _thumbnail(picture, like=key[1].picture)
        return {"source": source, "value": cell.values.get(results.metrics[0], math.nan)}

    return {
        "plan": study,
        "tables": tables,
        "curves": curves,
        "exemplars": {e.name: _thumbnail(e.picture, like=e.picture) for e in shown if e.picture},
        "grid": {c.name: [synthesis((c, e)) for e in shown] for c in study.conditions},
        "failed": [cell for cell in results.cells if cell.failure],
        "waiting": sum(cell.is_due for cell in results.cells),
    }


def _thumbnail(picture: Picture, like: Picture) -> str:
    """The top left corner, pixel for pixel. Floats are stretched over the exemplar's range."""
    low, high = (like.pixels.min(), like.pixels.max()) if like.depth == 32 else (0, 1)
    corner = picture.pixels[0, :, :_LONGEST_SIDE, :_LONGEST_SIDE]
    pixels = ((corner - low) / ((high - low) or 1)).clamp(0, 1).mul(255).round().byte()
    file = io.BytesIO()
    Image.fromarray(pixels.permute(1, 2, 0).squeeze(2).numpy()).save(
        file, "JPEG", quality=92, subsampling=0
    )
    return _embedded("jpeg", file.getvalue())


def _svg(content: bytes) -> str:
    return _embedded("svg+xml", content)


def _embedded(kind: str, content: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _number(value: float, form: str = ".3g") -> str:
    return "–" if math.isnan(value) else format(value, form)
