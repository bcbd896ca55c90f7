"""The commands `experiment` and `responses`. Their options are the library's."""

import time
from pathlib import Path
from typing import Annotated, Any

import typer

import statreg
from statreg.cli.options import Folder, library_options, with_shared


@with_shared("overwrite")
def experiment(
    study: Annotated[Path, typer.Argument(metavar="STUDY_DIR", help="A folder from `study`.")],
    output: Folder,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="CONDITION", help="To show the others against. Default: the original."
        ),
    ] = None,
    repeats: Annotated[int, typer.Option(help="Trials for each condition and texture.")] = 6,
    size: Annotated[
        int | None,
        typer.Option(
            metavar="PX", help="The images' side. Default: whole or half, and at most 320."
        ),
    ] = None,
    duration: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="Of a trial's images. Default: until the answer."),
    ] = None,
    block: Annotated[int, typer.Option(help="Trials between two breaks.")] = 60,
    seed: Annotated[int, typer.Option(help="Of the crops and the order.")] = 0,
    **shared: Any,
) -> None:
    """Turn a study into an odd-one-out experiment, for a browser and for PsychoPy."""
    trials = statreg.experiment(**library_options(locals()))
    from statreg.cli.display import plural, say

    conditions, textures = (len(set(trials[key])) for key in ("condition", "exemplar"))
    say(
        f"Wrote {plural(len(trials['trial']), 'trial')} of {plural(conditions, 'condition')} and "
        f"{plural(textures, 'texture')}. Open {output / 'index.html'}, or give PsychoPy "
        f"{output / 'trials.csv'}"
    )


@with_shared("overwrite")
def responses(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="CSV...", help="From the page or from PsychoPy, or folders of them."
        ),
    ],
    output: Folder,
    study: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The study's folder, to set its scores beside the answers."
        ),
    ] = None,
    **shared: Any,
) -> None:
    """Analyze an experiment's answers: accuracies, thresholds, and which losses are seen."""
    options, started = library_options(locals()), time.perf_counter()
    from statreg.cli import findings

    findings.responses(statreg.responses(**options))
    findings.wrote(output, started)
