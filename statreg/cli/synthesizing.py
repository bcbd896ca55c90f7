"""The commands `synthesize` and `interpolate`: read the inputs, call the library, save, report."""

import time
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from statreg import synthesis
from statreg.cli import display, records
from statreg.cli.inputs import read_exemplars
from statreg.composer import Statistics
from statreg.errors import Interrupted
from statreg.images import IMAGE_SUFFIXES, Framing, check_size, load_image, save_image
from statreg.recipe import Recipe, load_recipe
from statreg.registry import installed
from statreg.runtime import stopping_between_steps
from statreg.storage import check_output, check_recorded_output, record_of
from statreg.synthesis import Synthesis
from statreg.synthesis.history import HISTORY_SUFFIXES, save_history
from statreg.synthesis.provenance import of_series


@dataclass(frozen=True)
class Options:
    """Those that the two commands share."""

    recipe: str | None
    seed: int
    steps: int | None
    device: str
    size: tuple[int, int] | None = None
    start: Path | None = None
    framing: Framing = field(default_factory=Framing)
    periodic: bool = False
    add_smooth: bool = False

    @cached_property
    def loaded_recipe(self) -> Recipe | None:
        """Read once, as the start is, since either may come from a pipe."""
        return None if self.recipe is None else load_recipe(self.recipe)

    @cached_property
    def start_image(self) -> Tensor | None:
        return load_image(self.start) if self.start else None

    @property
    def inputs(self) -> list[Path]:
        """The files that it reads, but for the exemplars."""
        named = self.loaded_recipe.files if self.loaded_recipe else []
        return [*([self.start] if self.start else []), *named]

    @property
    def arguments(self) -> dict[str, Any]:
        """Of the library's function."""
        same = "seed", "steps", "size", "device", "periodic", "add_smooth"
        read = {"recipe": self.loaded_recipe, "start": self.start_image}
        return {name: getattr(self, name) for name in same} | read

    def size_from(self, exemplar: Tensor | Statistics) -> tuple[int, int]:
        """Of the output."""
        shape = self.size or (exemplar if self.start_image is None else self.start_image).shape
        return shape[-2], shape[-1]

    def record(
        self,
        output: Path,
        command: list[object],
        sources: list[Path],
        last: Synthesis,
        made: dict[str, Any],
    ) -> None:
        options = records.flags(
            recipe=record_of(output),
            seed=self.seed,
            steps=made["steps"],
            size=self.size,
            start=self.start,
            periodic=self.periodic,
            add_smooth=self.add_smooth,
            device=None if self.device == "cpu" else self.device,
        )
        options += records.framing_flags(self.framing)
        options += (word for file in installed().files for word in ("--plugin", str(file)))
        records.record(
            output,
            [*sources, *([self.start] if self.start else []), *installed().files],
            [*command, *map(records.argument, sources), *options],
            {"stopped": f"after {last.steps} steps because {last.reason}", **made},
        )


def synthesize(
    sources: list[Path],
    output: Path,
    options: Options,
    weights: list[float] | None = None,
    history: Path | None = None,
    resume: bool = False,
    every: float | None = None,
) -> Tensor:
    """Ctrl-C still saves the best image so far."""
    groups, depths = zip(
        *(read_exemplars(path, options.framing, output) for path in sources), strict=True
    )
    exemplars = [one for group in groups for one in group]
    check_recorded_output(output, IMAGE_SUFFIXES, inputs := sources + options.inputs)
    check_size(output, *options.size_from(exemplars[0]))
    if history:
        check_output(history, HISTORY_SUFFIXES, inputs)
    shares = records.flags(weights=weights and ",".join(map(str, weights)))
    started = time.perf_counter()

    def finish(result: Synthesis) -> Tensor:
        save_image(result.image, output, depth=max(depths))
        options.record(output, ["synthesize", *shares], sources, result, result.provenance)
        if history:  # before any printing, which fails if Ctrl-C has ended a pipe's reader
            save_history(result, history)
        display.result(result, time.perf_counter() - started)
        for path in filter(None, (output, history)):
            display.say(f"Wrote {path}")
        return result.image

    with records.checkpoint_beside(output, inputs, resume, every) as checkpoint:
        try:
            with display.progress("synthesizing") as bar:
                result = synthesis.synthesize(
                    exemplars,
                    weights=weights,
                    progress=bar,
                    checkpoint=checkpoint,
                    **options.arguments,
                )
        except Interrupted as interruption:
            if interruption.result.steps:  # Plain noise is not worth an earlier result.
                finish(interruption.result)
            raise
        return finish(result)


def interpolate(first: Path, last: Path, output: Path, frames: int, options: Options) -> None:
    """Whatever ends it, the finished frames are saved."""
    (a, depth), (b, other_depth) = (
        read_exemplars(path, options.framing, output) for path in (first, last)
    )
    check_recorded_output(output, IMAGE_SUFFIXES, [first, last, *options.inputs])
    height, width = options.size_from(a[0])
    check_size(output, height, frames * width)
    strip: list[Synthesis] = []

    def finished(frame: Synthesis) -> None:
        strip.append(frame)
        display.frame(len(strip), frames, frame)

    try:
        with display.progress("synthesizing") as bar, stopping_between_steps(bar) as advance:
            synthesis.interpolate(
                a, b, frames=frames, progress=advance, on_frame=finished, **options.arguments
            )
    finally:
        if strip:
            images = torch.cat([frame.image for frame in strip], dim=3)
            save_image(images, output, depth=max(depth, other_depth))
            command = ["interpolate", "--frames", frames]
            options.record(
                output,
                command,
                [first, last],
                strip[-1],
                of_series([frame.provenance for frame in strip]),
            )
            display.say(f"Wrote {output}: {display.plural(len(strip), 'frame')}, side by side.")
