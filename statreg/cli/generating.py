"""The commands `train` and `sample`."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from statreg import files
from statreg.cli import display
from statreg.cli.interrupts import stopping_between_steps
from statreg.generator import Generator, train
from statreg.protocol import on_device
from statreg.synthesis import Interrupted


def train_and_save(
    source: Path, output: Path, recipe: str | None, grey: bool, **options: Any
) -> None:
    """`options` are those of `statreg.train`. Ctrl-C still saves the generator as it stands."""
    exemplars, depth = files.read_exemplars(source, grey=grey)
    files.check_output(output, files.GENERATOR_SUFFIXES, [source])
    started = time.perf_counter()

    def finish(generator: Generator) -> None:
        generator.origin = replace(generator.origin, depth=depth)
        files.save_generator(generator, output)
        steps = display.plural(generator.origin.steps, "step")
        display.say(f"Wrote {output} after {steps} and {time.perf_counter() - started:.0f} s.")

    try:
        with display.progress("training") as bar, stopping_between_steps(bar) as advance:
            generator = train(exemplars, recipe, progress=advance, **options)
    except Interrupted as interruption:
        finish(interruption.result)
        raise
    finish(generator)


def sample(
    source: Path, output: Path, size: tuple[int, int] | None, seeds: range, device: str
) -> None:
    generator = files.load_generator(source)
    generator.to(on_device(generator.mean, device).device)
    for seed in seeds:
        path = output
        if len(seeds) > 1:
            path = output.parent / f"{output.stem}-{seed}{output.suffix}"
        files.check_output(path, files.IMAGE_SUFFIXES, [source])
        started = time.perf_counter()
        image, depth = generator.sample(size, seed=seed), generator.origin.depth
        seconds = time.perf_counter() - started
        files.check_fits(files.Picture(image, depth or 8), path)
        files.save_image(image, path, depth=depth)
        display.say(f"Wrote {path}: {image.shape[3]}x{image.shape[2]}, drawn in {seconds:.2f} s.")
