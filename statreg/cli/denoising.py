"""The command `denoise`."""

import time
from functools import partial
from pathlib import Path

import numpy as np
from torch import Tensor

import statreg
from statreg.cli import display, records
from statreg.cli.inputs import check_outside
from statreg.cli.outputs import Outputs
from statreg.cli.synthesizing import Options, run_and_finish
from statreg.images import (
    Framing,
    check_fits,
    check_holds,
    file_of,
    files_named,
    framed,
    is_alpha,
    loaded_mask,
    opened,
    validity,
    write_filled,
)
from statreg.synthesis import Synthesis, check_count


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
    check_fits(framed(picture, Framing(), mask), output)
    check_holds(picture, changed, output)
    words: list[object] = ["denoise", *records.flags(noise=noise, rounds=rounds)]
    started = time.perf_counter()

    def finish(result: Synthesis) -> None:
        written = options.save(outputs, result.image, words, [source], result, samples)
        display.result(result, time.perf_counter() - started)
        display.say(f"Wrote {written.first}")

    same = {key: options.arguments[key] for key in ("recipe", "seed", "steps", "device")}
    same |= {"mask": mask, "rounds": rounds, "saved_as": outputs.as_written}
    with options.checkpoint(output, outputs.writer.inputs, rounds) as checkpoint:
        make = partial(statreg.denoise, picture, noise, checkpoint=checkpoint, **same)
        run_and_finish("denoising", make, finish)
