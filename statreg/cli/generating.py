"""The commands `train` and `sample`."""

import math
import time
from dataclasses import replace
from pathlib import Path

from torch import Tensor

from statreg.cli import display, records
from statreg.cli.inputs import read_exemplars
from statreg.cli.outputs import PARTIAL, numbered
from statreg.cli.synthesizing import Options
from statreg.errors import Interrupted
from statreg.images import (
    IMAGE_SUFFIXES,
    Encoding,
    Picture,
    check_fits,
    on_device,
    save_image,
    write_picture,
)
from statreg.recipe import versions
from statreg.storage import Writer, discard, tagged, together
from statreg.synthesis import (
    GENERATOR,
    GENERATOR_SUFFIXES,
    Generator,
    check_count,
    load_generator,
    save_generator,
    train,
)


def train_and_save(
    source: Path, output: Path, options: Options, batch: int, learning_rate: float
) -> None:
    """Ctrl-C still saves the generator as it stands."""
    (read,), encoding, masks, files = read_exemplars([source], framing := options.framing)
    exemplars = [
        one.where(mask > 0, math.nan) if isinstance(one, Tensor) and mask is not None else one
        for one, mask in zip(read, masks, strict=True)
    ]
    _claim(writer := options.writer(files), output)
    same = {key: options.arguments[key] for key in ("recipe", "seed", "steps", "size", "device")}
    same |= {"batch": batch, "learning_rate": learning_rate}
    started = time.perf_counter()

    def finish(generator: Generator, path: Path) -> None:
        made = {**generator.origin.provenance, "framing": framing.written()}
        made |= {"encoding": encoding.details} if encoding.details else {}
        generator.origin = replace(generator.origin, depth=encoding.depth, provenance=made)
        save_generator(generator, path)
        steps = display.plural(generator.origin.steps, "step")
        display.say(f"Wrote {path} after {steps} and {time.perf_counter() - started:.0f} s.")

    with options.checkpoint(output, writer.inputs) as checkpoint:
        try:
            with display.progress("training") as bar:
                generator = train(exemplars, progress=bar, checkpoint=checkpoint, **same)
        except Interrupted as interruption:
            if interruption.result.origin.steps:
                finish(interruption.result, writer.spare(output, PARTIAL, _claim))
            raise
        finish(generator, output)
    if (earlier := tagged(output, f".{PARTIAL}")).exists() and GENERATOR.wrote(earlier):
        discard(earlier)


def _claim(writer: Writer, path: Path) -> None:
    writer.claim(path, GENERATOR_SUFFIXES, GENERATOR.wrote)


def sample(source: Path, output: Path, options: Options, count: int) -> None:
    size, seeds = options.size, range(options.seed, options.seed + count)
    check_count(len(seeds), "textures")
    generator = load_generator(source)
    generator.to(on_device(generator.mean, options.device).device)
    paths = {seed: numbered(output, seed if len(seeds) > 1 else None) for seed in seeds}
    for path in paths.values():
        options.writer([source]).claim_recorded([path], IMAGE_SUFFIXES)
    recipe = generator.origin.provenance.get("recipe", {})
    depth, details = generator.origin.depth, generator.origin.provenance.get("encoding", {})
    encoding = depth and Encoding.parse(depth, details)
    for seed, path in paths.items():
        started = time.perf_counter()
        image = generator.sample(size, seed=seed)
        seconds = time.perf_counter() - started
        check_fits(Picture(image, encoding or Encoding(8)), path)
        words = ["sample", records.argument(source), *records.flags(seed=seed, size=size)]
        made = {"recipe": recipe, "seed": seed, "versions": versions()}
        with together():
            if encoding:
                write_picture(Picture(image, encoding), path)
            else:
                save_image(image, path)
            records.record([path], [source], words, made)
        display.say(f"Wrote {path}: {image.shape[3]}x{image.shape[2]}, drawn in {seconds:.2f} s.")
