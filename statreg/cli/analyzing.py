"""The command `analyze`."""

from pathlib import Path

from statreg import analysis
from statreg.cli import display, records
from statreg.images import Framing
from statreg.recipe import Recipe
from statreg.storage import check_output, check_recorded_output


def analyze(
    images: list[Path],
    output: Path,
    loaded: Recipe,
    device: str,
    framing: Framing,
    periodic: bool,
    mask: str | None,
) -> None:
    check = check_recorded_output if output.suffix.lower() == ".csv" else check_output
    check(
        output,
        analysis.STATISTICS_SUFFIXES,
        [*images, *loaded.files, *filter(None, [records.file_of(mask)])],
    )
    with display.tasks("measuring", quiet=True) as tally:
        rows = analysis.analyze(
            images,
            loaded,
            **framing.arguments,
            periodic=periodic,
            device=device,
            progress=tally,
            mask=mask,
        )
        analysis.save_statistics(rows, output)
    entries = sum(len(term.values) for term in rows[0].terms.values())
    display.say(f"Wrote {output}: {entries:,} statistics of {display.plural(len(rows), 'image')}.")
