"""The commands that rank, prune, study and compare. Their options are the library's."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from statreg import attribution, comparisons, contributions, studies
from statreg.attribution.commands import layer_beside
from statreg.cli import display, findings
from statreg.errors import Interrupted
from statreg.recipe import describe_recipe, load_recipe
from statreg.report import REPORT


def attribute(folder: Path, output: Path, recipe: str, **options: Any) -> None:
    started = time.perf_counter()
    with display.tasks() as tally:
        attribution.attribute(folder, output, recipe, progress=tally, **options)
    findings.attribution(attribution.load_attribution(output))
    _wrote(output, started)


def prune(source: Path, output: Path, **options: Any) -> None:
    attribution.prune(source, output=output, **options)
    if options.get("code"):
        display.say(f"Wrote {layer_beside(output)}")
    ranked = attribution.load_attribution(source).findings
    terms = load_recipe(output).terms(ranked.shape)
    display.counts({ranked.kind: {term.name: term.count(ranked.shape) for term in terms}})
    display.say(f"Wrote {output}: {describe_recipe(output)}")


def pursue(images: list[Path], top: str, recipe: str, output: Path, **options: Any) -> None:
    with display.tasks() as tally:
        written = attribution.pursue(images, top, recipe, output=output, progress=tally, **options)
    counts: dict[str, dict[str, int]] = {}
    for term in written["terms"]:
        own = counts.setdefault(term["when"], {})
        own[term["family"]] = own.get(term["family"], 0) + len(term["select"])
    display.counts(counts)
    display.say(f"Wrote {output}: {describe_recipe(output)}")


def contribution(
    families: list[str], to: str, images: list[str], output: Path, **options: Any
) -> None:
    started = time.perf_counter()
    with display.tasks() as tally:
        options |= {"progress": tally, "announce": _announce}
        found = contributions.contribution(families, to, images, output, **options)
    findings.contribution(found)
    _wrote(output, started)


def study(source: Path | Mapping[str, Any], output: Path, **options: Any) -> None:
    started = time.perf_counter()

    def report(found: studies.StudyResults) -> None:
        findings.study(found)
        _wrote(found.folder, started)

    try:
        with display.tasks() as tally:
            found = studies.study(source, output, progress=tally, announce=_announce, **options)
    except Interrupted as interruption:
        report(interruption.result)
        raise
    report(found)


def compare(a: Path, b: Path, recipe: str | None, output: Path, **options: Any) -> None:
    started = time.perf_counter()
    with display.tasks("measuring", quiet=True) as tally:
        found = comparisons.compare(a, b, recipe, output=output, progress=tally, **options)
    findings.differences(found)
    _wrote(output, started)


def estimate_study(source: Path, output: Path, **options: Any) -> None:
    _announce(studies.estimate_study(source, output, **options))


def estimate_contribution(
    families: list[str], to: str, images: list[str], output: Path, **options: Any
) -> None:
    _announce(contributions.estimate_contribution(families, to, images, output, **options))


def _announce(forecast: studies.Forecast) -> None:
    display.say(str(forecast))


def _wrote(output: Path, started: float) -> None:
    display.say(f"Wrote {output} in {time.perf_counter() - started:.0f} s. Open {output / REPORT}")
