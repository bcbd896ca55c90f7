"""The commands `inpaint` and `denoise`, which write an image back with some pixels changed."""

import time
from collections.abc import Callable
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

import statreg
from statreg.cli import display, records
from statreg.cli.inputs import check_outside, read_exemplars
from statreg.cli.outputs import Outputs
from statreg.cli.synthesizing import Options, run_and_finish
from statreg.errors import located
from statreg.images import (
    Picture,
    check_fits,
    check_holds,
    file_of,
    files_named,
    is_alpha,
    loaded_mask,
    mask_files,
    opened,
    validity,
    write_filled,
)
from statreg.synthesis import Synthesis, check_count, holes_in


def inpaint(
    source: Path,
    hole: str | None,
    other: Path | None,
    output: Path,
    options: Options,
    tile: bool,
    band: int | None,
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
    make = partial(statreg.inpaint, picture, drawn, tile=tile, band=band, **texture)
    _run(
        "inpainting",
        make,
        words,
        [source, *others],
        outputs,
        options,
        len(holes) * (len(holes) > 1),
    )


def denoise(source: Path, noise: float | Path, output: Path, options: Options, rounds: int) -> None:
    """The output is the same kind of file, with the same bits wherever the mask is 0."""
    check_count(rounds, "rounds")
    picture = opened(source, alpha=options.framing.alpha, needs_alpha=is_alpha(options.mask))
    valid = validity(picture, mask := loaded_mask(options.mask))
    changed = np.ones(picture.pixels.shape[2:], bool) if valid is None else valid > 0
    samples = [file_of(one) for one in files_named(noise)] if isinstance(noise, Path) else []
    if isinstance(noise, Path):
        check_outside(output, noise)

    def write(image: Tensor, path: Path) -> None:
        write_filled(picture, image, changed, path, opaque=False)

    outputs = Outputs(output, picture.encoding, options.writer([file_of(source), *samples]), write)
    outputs.claim()
    check_fits(
        Picture(picture.pixels[..., None, torch.from_numpy(changed)], picture.encoding), output
    )
    check_holds(picture, changed, output)
    words: list[object] = ["denoise", *records.flags(noise=noise, rounds=rounds)]
    make = partial(statreg.denoise, picture, noise, mask=mask, rounds=rounds)
    _run("denoising", make, words, [source, *samples], outputs, options, rounds)


def _run(
    activity: str,
    make: Callable[..., Synthesis],
    words: list[object],
    inputs: list[Path],
    outputs: Outputs,
    options: Options,
    runs: int,
) -> None:
    """The first of the `inputs` is the image."""
    started = time.perf_counter()

    def finish(result: Synthesis) -> None:
        written = options.save(outputs, result.image, words, inputs[:1], result, inputs[1:])
        display.result(result, time.perf_counter() - started)
        display.say(f"Wrote {written.first}")

    same = {key: options.arguments[key] for key in ("recipe", "seed", "steps", "device")}
    with options.checkpoint(outputs.first, outputs.writer.inputs, runs) as checkpoint:
        same |= {"checkpoint": checkpoint, "saved_as": outputs.as_written}
        run_and_finish(activity, partial(make, **same), finish)
