"""The commands `train` and `sample`."""

import time
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from statreg import files
from statreg.cli import display, keeping
from statreg.generator import Generator, train
from statreg.protocol import on_device
from statreg.recipe import load_recipe
from statreg.registry import versions
from statreg.storage import check_output, check_recorded_output
from statreg.synthesis import Interrupted


def train_and_save(
    source: Path,
    output: Path,
    recipe: str | None,
    framing: files.Framing,
    resume: bool,
    every: float | None,
    **options: Any,
) -> None:
    """`options` are those of `statreg.train`. Ctrl-C still saves the generator as it stands."""
    exemplars, depth = files.read_exemplars(source, framing)
    loaded = None if recipe is None else load_recipe(recipe)
    inputs = [source, *(loaded.files if loaded else [])]
    check_output(output, files.GENERATOR_SUFFIXES, inputs)
    started = time.perf_counter()

    def finish(generator: Generator) -> None:
        made = {**generator.origin.provenance, "framing": asdict(framing)}
        generator.origin = replace(generator.origin, depth=depth, provenance=made)
        files.save_generator(generator, output)
        steps = display.plural(generator.origin.steps, "step")
        display.say(f"Wrote {output} after {steps} and {time.perf_counter() - started:.0f} s.")

    with keeping.checkpoint_beside(output, inputs, resume, every) as checkpoint:
        try:
            with display.progress("training") as bar:
                generator = train(exemplars, loaded, progress=bar, checkpoint=checkpoint, **options)
        except Interrupted as interruption:
            if interruption.result.origin.steps:
                finish(interruption.result)
            raise
        finish(generator)


def sample(
    source: Path, output: Path, size: tuple[int, int] | None, seeds: range, device: str
) -> None:
    generator = files.load_generator(source)
    generator.to(on_device(generator.mean, device).device)
    paths = {seed: output.parent / f"{output.stem}-{seed}{output.suffix}" for seed in seeds}
    paths = paths if len(seeds) > 1 else {seeds[0]: output}
    for path in paths.values():
        check_recorded_output(path, files.IMAGE_SUFFIXES, [source])
    recipe = generator.origin.provenance.get("recipe", {})
    for seed, path in paths.items():
        started = time.perf_counter()
        image, depth = generator.sample(size, seed=seed), generator.origin.depth
        seconds = time.perf_counter() - started
        files.check_fits(files.Picture(image, depth or 8), path)
        files.save_image(image, path, depth=depth)
        words = ["sample", keeping.argument(source), *keeping.flags(seed=seed, size=size)]
        made = {"recipe": recipe, "seed": seed, "versions": versions()}
        keeping.record(path, [source], words, made)
        display.say(f"Wrote {path}: {image.shape[3]}x{image.shape[2]}, drawn in {seconds:.2f} s.")
