"""The command `analyze`."""

from pathlib import Path

import statreg
from statreg.cli import display
from statreg.composer import STATISTICS_SUFFIXES, is_unchanged
from statreg.images import Framing, file_of, files_named, mask_files
from statreg.recipe import Recipe
from statreg.storage import Writer


def analyze(
    images: list[Path],
    output: Path,
    loaded: Recipe,
    device: str,
    framing: Framing,
    periodic: bool,
    mask: str | None,
    overwrite: bool,
) -> None:
    files = [file_of(file) for path in images for file in files_named(path)]
    writer = Writer([*files, *loaded.files, *mask_files(mask)], overwrite)
    if output.suffix.lower() == ".csv":
        writer.claim_recorded([output], STATISTICS_SUFFIXES)
    else:
        writer.claim(output, STATISTICS_SUFFIXES, is_unchanged)
    with display.tasks("measuring", quiet=True) as tally:
        rows = statreg.analyze(
            images,
            loaded,
            **framing.arguments,
            periodic=periodic,
            device=device,
            progress=tally,
            mask=mask,
        )
        statreg.save_statistics(rows, output)
    entries = sum(len(term.values) for term in rows[0].terms.values())
    display.say(f"Wrote {output}: {entries:,} statistics of {display.plural(len(rows), 'image')}.")
