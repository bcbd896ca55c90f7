"""The commands `analyze`, `score`, `check` and `windows`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import statreg
from statreg.cli import display, records
from statreg.cli.options import parse_parameters, parse_value
from statreg.cli.synthesizing import Options
from statreg.composer import STATISTICS_SUFFIXES, is_unchanged, verdicts_by_name
from statreg.errors import InputError
from statreg.images import (
    IMAGE_SUFFIXES,
    Framing,
    file_of,
    files_named,
    read_picture,
    read_whole,
    save_image,
    shape_of,
)
from statreg.recipe import installed, placements_of
from statreg.storage import record_of, together
from statreg.synthesis import evaluate


def analyze(images: list[Path], output: Path, options: Options) -> None:
    writer = options.writer([file_of(file) for path in images for file in files_named(path)])
    if output.suffix.lower() == ".csv":
        writer.claim_recorded([output], STATISTICS_SUFFIXES)
    else:
        writer.claim(output, STATISTICS_SUFFIXES, is_unchanged)
    same = options.framing.arguments | {
        key: getattr(options, key) for key in ("periodic", "device", "mask")
    }
    with display.tasks("measuring", quiet=True) as progress:
        rows = statreg.analyze(images, options.given_recipe, progress=progress, **same)
        statreg.save_statistics(rows, output)
    entries = sum(len(term.values) for term in rows[0].terms.values())
    display.say(f"Wrote {output}: {entries:,} statistics of {display.plural(len(rows), 'image')}.")


def score(
    source: Path,
    paths: Sequence[Path],
    options: Options,
    names: Sequence[str] | None,
    settings: Sequence[str],
    as_json: bool,
) -> None:
    recipe, framing = options.given_recipe, options.framing
    parameters, exemplar = _parameters(settings), read_picture(source, framing, options.mask)
    whole = Framing(grey=framing.grey, alpha=framing.alpha)
    syntheses = {str(path): read_whole(path, whole).pixels for path in paths}
    with display.progress("scoring"):
        figures = evaluate(
            exemplar.pixels,
            syntheses,
            recipe,
            names,
            parameters,
            mask=exemplar.mask,
            device=options.device,
        )
    (display.scores_as_json if as_json else display.scores)(figures)


def _parameters(settings: Sequence[str]) -> dict[str, dict[str, Any]]:
    """["SCORE.NAME=VALUE"] → {score: {name: value}}."""
    parameters: dict[str, dict[str, Any]] = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        owner, _, name = key.rpartition(".")
        if not (owner and equals):
            raise InputError(
                "--param takes SCORE.NAME=VALUE, such as vgg_loss.weights=vgg19.pth, not "
                f"{setting!r}."
            )
        parameters.setdefault(owner, {})[name] = parse_value(value)
    return parameters


def check(patterns: Sequence[str], settings: Sequence[str]) -> None:
    names, parameters = installed().families.matching(patterns), parse_parameters(settings)
    failed = []
    for name in names:
        with display.progress(f"checking {name}"):
            results = verdicts_by_name(name, parameters)
        faults = sum(result.status == "failed" for result in results)
        passed = ", ".join(result.check for result in results if result.status == "passed")
        display.say(f"{name}: {'FAILED' if faults else 'ok'}")
        if passed:
            display.say(f"  passed  {passed}")
        for result in (result for result in results if result.status != "passed"):
            display.say(f"  {result.status:<6}  {result.check}: {result.message}")
        failed += [name] * bool(faults)
    if failed:
        raise InputError(f"{len(failed)} of {len(names)} failed: {', '.join(failed)}.")


def windows(source: Path, output: Path, options: Options) -> None:
    recipe, framing = options.given_recipe, options.framing
    options.writer([file_of(source)]).claim_recorded([output], IMAGE_SUFFIXES)
    image = read_picture(source, framing).pixels
    drawing, shape = statreg.draw_windows(image, recipe), shape_of(image)
    terms = recipe.terms(shape)
    words = ["windows", records.argument(source), *records.flags(recipe=record_of(output))]
    made = {"recipe": recipe.written([term.written() for term in terms], shape)}
    with together():
        save_image(drawing, output, depth=8)
        records.record([output], [source], words + records.framing_flags(framing), made)
    count = sum(len(placement.on(shape[1:]).windows) for placement in placements_of(terms))
    entries = sum(term.count(shape) for term in terms)
    display.say(f"Wrote {output}: {count:,} windows, with {entries:,} statistics.")
