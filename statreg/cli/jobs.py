"""The commands that measure and synthesize: check the output, do the work, save, and report."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import torch
from torch import Tensor

from statreg import files, synthesis
from statreg.cli import display, keeping
from statreg.composer import Exemplar
from statreg.recipe import Recipe, load_recipe
from statreg.registry import installed
from statreg.storage import check_output, check_recorded_output, record_of


@dataclass(frozen=True)
class Run:
    """The options of one synthesis."""

    recipe: str | None
    seed: int
    steps: int | None
    device: str
    size: tuple[int, int] | None = None
    start: Path | None = None
    framing: files.Framing = field(default_factory=files.Framing)
    periodic: bool = False
    add_smooth: bool = False

    @cached_property
    def loaded_recipe(self) -> Recipe | None:
        """Read once, as the start is, since either may come from a pipe."""
        return None if self.recipe is None else load_recipe(self.recipe)

    @cached_property
    def start_image(self) -> Tensor | None:
        return files.load_image(self.start) if self.start else None

    @property
    def inputs(self) -> list[Path]:
        """The files that it reads, but for the exemplars."""
        named = self.loaded_recipe.files if self.loaded_recipe else []
        return [*([self.start] if self.start else []), *named]

    def size_from(self, exemplar: Exemplar) -> tuple[int, int]:
        """Of the output."""
        shape = self.size or (exemplar if self.start_image is None else self.start_image).shape
        return shape[-2], shape[-1]

    def record(
        self, output: Path, command: list[object], sources: list[Path], done: synthesis.Synthesis
    ) -> None:
        options = keeping.flags(
            recipe=record_of(output),
            seed=self.seed,
            steps=done.provenance["steps"],
            size=self.size,
            start=self.start,
            periodic=self.periodic,
            add_smooth=self.add_smooth,
            device=None if self.device == "cpu" else self.device,
        )
        options += keeping.framing_flags(self.framing)
        options += (word for file in installed().files for word in ("--plugin", str(file)))
        keeping.record(
            output,
            [*sources, *([self.start] if self.start else []), *installed().files],
            [*command, *map(keeping.argument, sources), *options],
            {"stopped": f"after {done.steps} steps because {done.reason}", **done.provenance},
        )


def analyze(
    images: list[Path],
    output: Path,
    recipe: str,
    device: str,
    framing: files.Framing,
    periodic: bool,
) -> None:
    loaded = load_recipe(recipe)
    check = check_recorded_output if output.suffix.lower() == ".csv" else check_output
    check(output, files.STATISTICS_SUFFIXES, [*images, *loaded.files])
    with display.progress("measuring"):
        survey = files.analyze_files(images, loaded, device, framing=framing, periodic=periodic)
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
    resume: bool = False,
    every: float | None = None,
) -> Tensor:
    """Ctrl-C still saves the best image so far."""
    groups, depths = zip(
        *(files.read_exemplars(path, run.framing, output) for path in sources), strict=True
    )
    check_recorded_output(output, files.IMAGE_SUFFIXES, inputs := sources + run.inputs)
    files.check_size(output, *run.size_from(groups[0][0]))
    if history:
        check_output(history, files.HISTORY_SUFFIXES, inputs)
    shares = keeping.flags(weights=weights and ",".join(map(str, weights)))
    started = time.perf_counter()

    def finish(result: synthesis.Synthesis) -> Tensor:
        files.save_image(result.image, output, depth=max(depths))
        run.record(output, ["synthesize", *shares], sources, result)
        if history:  # before any printing, which fails if Ctrl-C has ended a pipe's reader
            files.save_history(result, history)
        display.result(result, time.perf_counter() - started)
        for path in filter(None, (output, history)):
            display.say(f"Wrote {path}")
        return result.image

    with keeping.checkpoint_beside(output, inputs, resume, every) as checkpoint:
        try:
            result = _solve([one for group in groups for one in group], weights, run, checkpoint)
        except synthesis.Interrupted as interruption:
            if interruption.result.steps:  # Plain noise is not worth an earlier result.
                finish(interruption.result)
            raise
        return finish(result)


def interpolate(first: Path, last: Path, output: Path, frames: int, run: Run) -> None:
    """Every frame starts from the same noise. Ctrl-C still saves the finished frames."""
    (left, depth), (right, other_depth) = (
        files.read_exemplars(path, run.framing, output) for path in (first, last)
    )
    check_recorded_output(output, files.IMAGE_SUFFIXES, [first, last, *run.inputs])
    height, width = run.size_from(left[0])
    files.check_size(output, height, frames * width)
    _solve(left + right, None, run, steps=0)  # Find out what is wrong with either end.
    strip: list[synthesis.Synthesis] = []
    try:
        for frame in range(frames):
            share = frame / (frames - 1)
            weights = [(1 - share) / len(left)] * len(left) + [share / len(right)] * len(right)
            strip.append(_solve(left + right, weights, run))
            display.frame(frame + 1, frames, share, strip[-1])
    finally:
        if strip:
            images = torch.cat([result.image for result in strip], dim=3)
            files.save_image(images, output, depth=max(depth, other_depth))
            run.record(output, ["interpolate", "--frames", frames], [first, last], strip[-1])
            display.say(f"Wrote {output}: {display.plural(len(strip), 'frame')}, side by side.")


def _solve(
    exemplars: Sequence[Exemplar],
    weights: Sequence[float] | None,
    run: Run,
    checkpoint: synthesis.Checkpoint | None = None,
    steps: int | None = None,
) -> synthesis.Synthesis:
    with display.progress("synthesizing") as bar, synthesis.stopping_between_steps(bar) as advance:
        return synthesis.synthesize(
            exemplars,
            run.loaded_recipe,
            seed=run.seed,
            steps=run.steps if steps is None else steps,
            size=run.size,
            device=run.device,
            progress=advance,
            weights=weights,
            start=run.start_image,
            periodic=run.periodic,
            add_smooth=run.add_smooth,
            checkpoint=checkpoint,
        )
