"""The commands `synthesize` and `interpolate`: read the inputs, call the library, save, report."""

import itertools
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from statreg import synthesis
from statreg.analysis import STATISTICS_SUFFIXES
from statreg.cli import display, records
from statreg.cli.inputs import read_exemplars
from statreg.composer import Statistics
from statreg.errors import InputError, Interrupted
from statreg.images import (
    IMAGE_SUFFIXES,
    Framing,
    Picture,
    check_fits,
    check_shape_fits,
    read_picture,
    write_picture,
)
from statreg.images.maps import Maps
from statreg.images.masking import loaded_mask
from statreg.recipe import Recipe, load_recipe, with_pooling
from statreg.registry import installed
from statreg.storage import check_output, check_recorded_output, record_of
from statreg.storage.writing import together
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
    maps: Sequence[Path] = ()
    mask: str | None = None
    fixed: Path | None = None
    pooling: Mapping[str, Any] = field(default_factory=dict)
    """Parameters in place of the recipe's."""

    @cached_property
    def loaded_recipe(self) -> Recipe | None:
        """Read once, as the start is, since either may come from a pipe."""
        if self.recipe is None and all(value is None for value in self.pooling.values()):
            return None
        return with_pooling(load_recipe(self.recipe or "default"), **self.pooling)

    @cached_property
    def start_image(self) -> Tensor | None:
        return read_picture(self.start).pixels if self.start else None

    @property
    def inputs(self) -> list[Path]:
        """The files that it reads, but for the exemplars."""
        named = self.loaded_recipe.files if self.loaded_recipe else []
        return [*self._images, *named]

    @property
    def _images(self) -> list[Path]:
        return [*self.maps, *filter(None, [self.start, self.fixed, records.file_of(self.mask)])]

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
        other_inputs: Sequence[Path] = (),
    ) -> None:
        options = records.flags(
            recipe=record_of(output),
            seed=self.seed,
            steps=made["steps"],
            size=self.size,
            start=self.start,
            fixed=self.fixed,
            mask=self.mask,
            periodic=self.periodic,
            add_smooth=self.add_smooth,
            device=None if self.device == "cpu" else self.device,
        )
        options += records.framing_flags(self.framing)
        options += (word for file in self.maps for word in ("--with", str(file)))
        options += (word for file in installed().files for word in ("--plugin", str(file)))
        records.record(
            output,
            [*sources, *other_inputs, *self._images, *installed().files],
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
    maps, saved = _maps(sources, options), [s for s in sources if s.suffix in STATISTICS_SUFFIXES]
    if saved and any(value is not None for value in options.pooling.values()):
        raise InputError(
            f"{saved[0]}: statistics keep the windows that they were measured in. Give --fixation "
            "and --scaling to analyze."
        )
    if maps:
        exemplars, outputs = list[Tensor | Statistics]([maps.stacked]), maps.outputs(output)
        masks = [maps.pictures[0].mask]
        for picture, path in zip(maps.pictures, outputs, strict=True):
            check_fits(picture, path)
    else:
        groups, encoding, masks = read_exemplars(sources, options.framing, output, options.mask)
        exemplars, outputs = [one for group in groups for one in group], [output]
    check_recorded_output(output, IMAGE_SUFFIXES, inputs := sources + options.inputs)
    for path in outputs:
        check_output(path, IMAGE_SUFFIXES, inputs)
        check_shape_fits(path, 1, *options.size_from(exemplars[0]))
    if history:
        check_output(history, HISTORY_SUFFIXES, inputs)
    shares = records.flags(weights=weights and ",".join(map(str, weights)))
    started = time.perf_counter()

    def finish(result: Synthesis) -> Tensor:
        pictures = maps.split(result.image) if maps else [Picture(result.image, encoding)]
        with together():
            for picture, path in zip(pictures, outputs, strict=True):
                write_picture(picture, path)
            options.record(output, ["synthesize", *shares], sources, result, result.provenance)
        if history:  # before any printing, which fails if Ctrl-C has ended a pipe's reader
            save_history(result, history)
        display.result(result, time.perf_counter() - started)
        for path in filter(None, (*outputs, history)):
            display.say(f"Wrote {path}")
        return result.image

    with records.checkpoint_beside(output, inputs, resume, every) as checkpoint:
        try:
            with display.progress("synthesizing") as bar:
                result = synthesis.synthesize(
                    exemplars,
                    weights=weights,
                    mask=masks,
                    fixed=loaded_mask(options.fixed),
                    rescale=True if maps else None,
                    progress=bar,
                    checkpoint=checkpoint,
                    **options.arguments,
                )
        except Interrupted as interruption:
            if interruption.result.steps:  # Plain noise is not worth an earlier result.
                finish(interruption.result)
            raise
        return finish(result)


def _maps(sources: list[Path], options: Options) -> Maps | None:
    if not options.maps:
        return None
    if len(sources) > 1:
        raise InputError("--with adds maps to one exemplar, and not to a mix. Give one image.")
    if options.start:
        raise InputError("--start gives one map, but --with needs a start for each. Leave it out.")
    return Maps.read([*sources, *options.maps], options.framing, options.mask)


def interpolate(
    sources: list[Path],
    output: Path,
    frames: int,
    options: Options,
    resume: bool = False,
    every: float | None = None,
) -> None:
    """Ctrl-C still saves the finished frames. After a failure they are in the checkpoint."""
    (a, b), encoding, masks = read_exemplars(sources, options.framing, output, options.mask)
    check_recorded_output(output, IMAGE_SUFFIXES, inputs := sources + options.inputs)
    height, width = options.size_from(a[0])
    check_shape_fits(output, 1, height, frames * width)
    numbers = itertools.count(1)

    def finish(strip: list[Synthesis]) -> None:
        images = torch.cat([frame.image for frame in strip], dim=3)
        made = of_series([frame.provenance for frame in strip])
        with together():
            write_picture(Picture(images, encoding), output)
            options.record(output, ["interpolate", "--frames", frames], sources, strip[-1], made)
        display.say(f"Wrote {output}: {display.plural(len(strip), 'frame')}, side by side.")

    with records.checkpoint_beside(output, inputs, resume, every, frames) as checkpoint:
        try:
            with display.progress("synthesizing") as bar:
                strip = synthesis.interpolate(
                    a,
                    b,
                    frames=frames,
                    mask=masks,
                    progress=bar,
                    on_frame=lambda frame: display.frame(next(numbers), frames, frame),
                    checkpoint=checkpoint,
                    **options.arguments,
                )
        except Interrupted as interruption:
            if interruption.result:
                finish(interruption.result)
            raise
        finish(strip)
