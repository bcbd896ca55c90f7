"""The commands `inpaint` and `windows`."""

import logging
import time
from functools import partial
from pathlib import Path
from typing import Any

import torch

from statreg import synthesis
from statreg.cli import display, records
from statreg.cli.inputs import read_exemplars
from statreg.cli.outputs import Outputs
from statreg.cli.synthesizing import Options, run_and_finish
from statreg.errors import InputError
from statreg.images import IMAGE_SUFFIXES, Framing, Picture, check_fits, save_image
from statreg.images.masking import is_alpha, loaded_mask, read_masked
from statreg.images.reading import read_with_gaps
from statreg.protocol import shape_of
from statreg.protocol.masks import gaps_of
from statreg.recipe import Recipe
from statreg.recipe.model import placements_of
from statreg.storage import check_output, check_recorded_output
from statreg.synthesis import Synthesis

_log = logging.getLogger(__name__)


def inpaint(
    source: Path,
    hole: str | None,
    other: Path | None,
    output: Path,
    options: Options,
    resume: bool,
    every: float | None,
) -> None:
    """Ctrl-C still saves the best image so far."""
    picture = read_with_gaps(source, options.framing.alpha, alpha_is_mask=is_alpha(hole))
    gaps = torch.from_numpy(gaps_of(picture.pixels))
    if picture.mask is not None:
        missing = gaps | (picture.mask < 1)
    elif (missing := gaps if hole is None else loaded_mask(hole)) is gaps and not gaps.any():
        raise InputError(f"{source} has no missing data. Say what to fill with --hole.")
    texture: dict[str, Any]
    if other:
        read = read_exemplars([other], options.framing, mask=options.mask)
        texture = {"exemplar": read.groups[0], "mask": read.masks}
    elif is_alpha(options.mask):
        raise InputError(
            "--mask alpha goes with --from. For a transparent hole, give --hole alpha."
        )
    else:
        texture = {"mask": loaded_mask(options.mask)}
    files = [source, *filter(None, [other, records.file_of(hole)])]
    check_recorded_output(output, IMAGE_SUFFIXES, inputs := files + options.inputs)
    if picture.is_rounded:
        _log.warning("%s: all its pixels are rounded to float32, outside the hole too.", source)
    check_fits(Picture(picture.pixels[..., ~gaps][..., None], picture.encoding), output)
    words: list[object] = ["inpaint", *records.flags(hole=hole, **{"from": other})]
    started, outputs = time.perf_counter(), Outputs(output, picture.encoding)

    def finish(result: Synthesis) -> None:
        options.save(outputs, result.image, words, [source], result, files[1:])
        display.result(result, time.perf_counter() - started)
        display.say(f"Wrote {output}")

    same = {key: options.arguments[key] for key in ("recipe", "seed", "steps", "device")}
    same["saved_as"] = outputs.as_written
    with records.checkpoint_beside(output, inputs, resume, every) as checkpoint:
        make = partial(synthesis.inpaint, picture.pixels, missing, checkpoint=checkpoint)
        run_and_finish("inpainting", partial(make, **texture, **same), finish)


def windows(source: Path, output: Path, recipe: Recipe, framing: Framing) -> None:
    check_output(output, IMAGE_SUFFIXES, [source, *recipe.files])
    image = read_masked(source, framing).pixels
    save_image(synthesis.draw_windows(image, recipe), output, depth=8)
    shape = shape_of(image)
    terms = recipe.terms(shape)
    count = sum(len(placement.on(shape[1:]).windows) for placement in placements_of(terms))
    entries = sum(term.count(shape) for term in terms)
    display.say(f"Wrote {output}: {count:,} windows, with {entries:,} statistics.")
