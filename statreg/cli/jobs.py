"""The commands that measure and synthesize: check the output, do the work, save, and report."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import torch
from torch import Tensor

from statreg import files, synthesis
from statreg.cli import display
from statreg.cli.interrupts import stopping_between_steps
from statreg.composer import Exemplar
from statreg.recipe import load_recipe


@dataclass(frozen=True)
class Run:
    """The options of one synthesis."""

    recipe: str | None
    seed: int
    steps: int | None
    device: str
    size: tuple[int, int] | None = None
    start: Path | None = None
    grey: bool = False
    periodic: bool = False
    add_smooth: bool = False

    @property
    def inputs(self) -> list[Path]:
        return [self.start] if self.start else []


def analyze(
    images: list[Path], output: Path, recipe: str, device: str, grey: bool, periodic: bool
) -> None:
    files.check_output(output, files.STATISTICS_SUFFIXES, images)
    with display.progress("measuring"):
        survey = files.analyze_files(
            images, load_recipe(recipe), device, grey=grey, periodic=periodic
        )
        files.save_statistics(survey, output)
    entries = sum(table.values.shape[1] for table in survey.tables)
    display.say(
        f"Wrote {output}: {entries:,} statistics of {display.plural(len(images), 'image')}."
    )


def synthesize(
    sources: list[Path],
    output: Path,
    run: Run,
    weights: list[float] | None = None,
    history: Path | None = None,
) -> Tensor:
    """Ctrl-C still saves the best image so far."""
    groups, depths = zip(
        *(files.read_exemplars(path, output, grey=run.grey) for path in sources), strict=True
    )
    files.check_output(output, files.IMAGE_SUFFIXES, sources + run.inputs)
    if history:
        files.check_output(history, files.HISTORY_SUFFIXES)
    started = time.perf_counter()

    def finish(result: synthesis.Synthesis) -> Tensor:
        files.save_image(result.image, output, depth=max(depths))
        display.result(result, time.perf_counter() - started)
        display.say(f"Wrote {output}")
        if history:
            files.save_history(result, history)
            display.say(f"Wrote {history}")
        return result.image

    try:
        result = _solve([exemplar for group in groups for exemplar in group], weights, run)
    except synthesis.Interrupted as interruption:
        finish(interruption.result)
        raise
    return finish(result)


def interpolate(first: Path, last: Path, output: Path, frames: int, run: Run) -> None:
    """Every frame starts from the same noise. Ctrl-C still saves the frames so far."""
    (left, depth), (right, other_depth) = (
        files.read_exemplars(p, output, grey=run.grey) for p in (first, last)
    )
    files.check_output(output, files.IMAGE_SUFFIXES, [first, last, *run.inputs])
    _solve(left + right, None, replace(run, steps=0))  # Find out what is wrong with either end.
    strip: list[Tensor] = []
    try:
        for frame in range(frames):
            share = frame / (frames - 1)
            weights = [(1 - share) / len(left)] * len(left) + [share / len(right)] * len(right)
            result = _solve(left + right, weights, run)
            strip.append(result.image)
            display.frame(frame + 1, frames, share, result)
    except synthesis.Interrupted as interruption:
        strip.append(interruption.result.image)
        raise
    finally:
        if strip:
            files.save_image(torch.cat(strip, dim=3), output, depth=max(depth, other_depth))
            display.say(f"Wrote {output}: {display.plural(len(strip), 'frame')}, side by side.")


def _solve(
    exemplars: Sequence[Exemplar], weights: Sequence[float] | None, run: Run
) -> synthesis.Synthesis:
    with display.progress("synthesizing") as bar, stopping_between_steps(bar) as advance:
        return synthesis.synthesize(
            exemplars,
            run.recipe,
            seed=run.seed,
            steps=run.steps,
            size=run.size,
            device=run.device,
            progress=advance,
            weights=weights,
            start=files.load_image(run.start) if run.start else None,
            periodic=run.periodic,
            add_smooth=run.add_smooth,
        )
