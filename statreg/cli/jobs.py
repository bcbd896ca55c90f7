"""The commands that read and write files: check the output, do the work, save, and report."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor

from statreg import files, synthesis
from statreg.cli import display
from statreg.recipe import load_recipe


@dataclass(frozen=True)
class Run:
    """The options of one synthesis."""

    recipe: str
    seed: int
    steps: int | None
    size: tuple[int, int] | None
    device: str


def analyze(images: list[Path], output: Path, recipe: str, device: str) -> None:
    files.check_output(output, files.STATISTICS_SUFFIXES, images)
    with display.progress("measuring"):
        statistics = files.analyze_files(images, load_recipe(recipe), device)
        files.save_statistics(statistics, output)
    entries = sum(table.values.shape[1] for table in statistics.tables)
    display.say(
        f"Wrote {output}: {entries:,} statistics of {display.plural(len(images), 'image')}."
    )


def synthesize(image: Path, output: Path, run: Run) -> Tensor:
    """Ctrl-C still saves the best image so far."""
    picture, recipe = files.read_picture(image), load_recipe(run.recipe)
    files.check_fits(picture, output)
    files.check_output(output, files.IMAGE_SUFFIXES, [image])
    started = time.perf_counter()

    def finish(result: synthesis.Synthesis) -> Tensor:
        files.save_image(result.image, output, depth=picture.depth)
        display.result(result, time.perf_counter() - started)
        display.say(f"Wrote {output}")
        return result.image

    try:
        with display.progress("synthesizing") as bar, _stopping_between_steps(bar) as advance:
            result = synthesis.synthesize(
                picture.pixels,
                recipe,
                seed=run.seed,
                steps=run.steps,
                size=run.size,
                device=run.device,
                progress=advance,
            )
    except synthesis.Interrupted as interruption:
        finish(interruption.result)
        raise
    return finish(result)


@contextmanager
def _stopping_between_steps(report: synthesis.Progress) -> Iterator[synthesis.Progress]:
    """Once steps are under way, a first Ctrl-C waits for the end of the step.

    Raised at an arbitrary point, it can be swallowed by a finalizer or garbled by compiled code.
    """
    usual, pressed = signal.getsignal(signal.SIGINT), False

    def note(*_: object) -> None:
        nonlocal pressed
        pressed = True
        signal.signal(signal.SIGINT, usual)

    def advance(step: int, steps: int, loss: float) -> None:
        if step == 1 and usual is signal.default_int_handler:
            signal.signal(signal.SIGINT, note)
        report(step, steps, loss)
        if pressed:
            raise KeyboardInterrupt

    try:
        yield advance
    finally:
        signal.signal(signal.SIGINT, usual)


def demo(sample: Path, folder: Path, run: Run) -> None:
    exemplar = files.load_image(sample)
    image = synthesize(sample, folder / "synthesis.png", run).cpu()
    gap = torch.ones_like(exemplar[..., :8])
    files.save_image(exemplar, folder / "exemplar.png")
    files.save_image(torch.cat([exemplar, gap, image], dim=3), folder / "side_by_side.png")
    display.say(f"Open {folder / 'side_by_side.png'}: the photograph is left, its synthesis right.")
