"""The commands `inpaint` and `windows`."""

import time
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np
from torch import Tensor

import statreg
from statreg.cli import display, records
from statreg.cli.inputs import read_exemplars
from statreg.cli.outputs import Outputs
from statreg.cli.synthesizing import Options, run_and_finish
from statreg.errors import located
from statreg.images import (
    IMAGE_SUFFIXES,
    check_holds,
    file_of,
    is_alpha,
    loaded_mask,
    mask_files,
    opened,
    read_picture,
    save_image,
    shape_of,
    write_filled,
)
from statreg.recipe import placements_of
from statreg.storage import record_of, together
from statreg.synthesis import Synthesis, holes_in


def inpaint(
    source: Path,
    hole: str | None,
    other: Path | None,
    output: Path,
    options: Options,
    tile: bool = False,
    band: int | None = None,
) -> None:
    picture = opened(source, alpha=options.framing.alpha, needs_alpha=is_alpha(hole))
    drawn = loaded_mask(hole, hole=True)
    with located(str(source)):
        holes = holes_in(picture, drawn, tile, band, apart=not (other or options.mask))
    missing = reduce(np.logical_or, (own.flags for own in holes))
    texture: dict[str, Any] = {"mask": options.mask}
    others = mask_files(hole)
    if other:
        read = read_exemplars([other], options.framing, mask=options.mask)
        texture, others = {"exemplar": read.groups[0], "mask": read.masks}, read.files + others

    def write(image: Tensor, path: Path) -> None:
        write_filled(picture, image, missing, path)

    outputs = Outputs(output, picture.encoding, options.writer([file_of(source), *others]), write)
    outputs.claim()
    check_holds(picture, missing, output)
    words: list[object] = [
        "inpaint",
        *records.flags(hole=hole, tile=tile, band=band, **{"from": other}),
    ]
    started = time.perf_counter()

    def finish(result: Synthesis) -> None:
        written = options.save(outputs, result.image, words, [source], result, others)
        display.result(result, time.perf_counter() - started)
        display.say(f"Wrote {written.first}")

    same = {key: options.arguments[key] for key in ("recipe", "seed", "steps", "device")}
    same["saved_as"] = outputs.as_written
    with options.checkpoint(
        output, outputs.writer.inputs, len(holes) * (len(holes) > 1)
    ) as checkpoint:
        make = partial(statreg.inpaint, picture, drawn, tile=tile, band=band, checkpoint=checkpoint)
        run_and_finish("inpainting", partial(make, **texture, **same), finish)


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
