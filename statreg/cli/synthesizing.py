"""The commands `synthesize` and `interpolate`: read the inputs, call the library, save, report."""

import itertools
import logging
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

import torch
from torch import Tensor

import statreg
from statreg.cli import display, records
from statreg.cli.inputs import read_exemplars
from statreg.cli.options import parse_framing, parse_pooling, parse_size
from statreg.cli.outputs import PARTIAL, Outputs, numbered
from statreg.composer import Statistics, is_statistics
from statreg.errors import InputError, Interrupted
from statreg.images import Framing, Maps, check_fits, file_of, files_named, mask_files, read_whole
from statreg.protocol import Stop
from statreg.recipe import Recipe, installed, load_recipe, with_pooling
from statreg.runtime import Checkpoint
from statreg.storage import Writer, discard_recorded, record_of, tagged, together
from statreg.synthesis import (
    CLIPPING,
    Synthesis,
    check_frames,
    claim_history,
    effort_by_step,
    frame_weights,
    of_series,
    recipe_for,
    save_history,
)

_log = logging.getLogger(__name__)

_MOST_FORECAST = 100_000  # steps


@dataclass(frozen=True)
class Options:
    """Those that the commands which read or make images share."""

    recipe: str | None = None
    seed: int = 0
    steps: int | None = None
    device: str = "cpu"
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
    overwrite: bool = False
    resume: bool = False
    every: float | None = None
    """Seconds between checkpoints."""

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """From a command's own options, as they were typed."""
        typed = {
            one.name: given[one.name] for one in fields(cls) if given.get(one.name) is not None
        }
        typed |= {"size": parse_size(typed["size"])} if "size" in typed else {}
        pooling = parse_pooling(given.get("fixation"), given.get("scaling"))
        return cls(framing=parse_framing(given), pooling=pooling, **typed)

    def checkpoint(
        self, output: Path, inputs: Sequence[Path], runs: int = 0
    ) -> AbstractContextManager[Checkpoint]:
        return records.checkpoint_beside(output, inputs, self.resume, self.every, runs)

    @cached_property
    def loaded_recipe(self) -> Recipe | None:
        """Read once, as the start is, since either may come from a pipe."""
        if self.recipe is None and all(value is None for value in self.pooling.values()):
            return None
        return with_pooling(load_recipe(self.recipe or "default"), **self.pooling)

    @property
    def given_recipe(self) -> Recipe:
        """Of a command that always has one."""
        assert self.loaded_recipe
        return self.loaded_recipe

    @cached_property
    def start_image(self) -> Tensor | None:
        return read_whole(self.start).pixels if self.start else None

    def writer(self, exemplars: Sequence[Path]) -> Writer:
        named = self.loaded_recipe.files if self.loaded_recipe else []
        return Writer([*exemplars, *self._images, *named], self.overwrite)

    @property
    def _images(self) -> list[Path]:
        return mask_files(*self.maps, self.start, self.fixed, self.mask)

    @property
    def arguments(self) -> dict[str, Any]:
        """Of the library's function."""
        same = "seed", "steps", "size", "device", "periodic", "add_smooth"
        read = {"recipe": self.loaded_recipe, "start": self.start_image}
        return {name: getattr(self, name) for name in same} | read

    def effort(self, exemplars: Sequence[Tensor | Statistics]) -> list[float]:
        """As `effort_by_step`, or empty where all steps take alike."""
        recipe = recipe_for(exemplars, self.loaded_recipe, "default")
        unstaged = self.start and not recipe.settings.stages_with_start
        steps = recipe.settings.steps if self.steps is None else self.steps
        if unstaged or any(isinstance(one, Statistics) for one in exemplars):
            return []
        return list(effort_by_step(recipe, steps)) if 0 < steps <= _MOST_FORECAST else []

    def size_from(self, exemplar: Tensor | Statistics) -> tuple[int, int]:
        """Of the output."""
        shape = self.size or (exemplar if self.start_image is None else self.start_image).shape
        return shape[-2], shape[-1]

    def save(
        self,
        files: Outputs,
        image: Tensor,
        command: list[object],
        sources: list[Path],
        result: Synthesis,
        other_inputs: Sequence[Path] = (),
    ) -> Outputs:
        """The image, and beside it the record of that result. Gives where they went.

        Only a whole result gets the name that was asked for.
        """
        made, asked = result.provenance, files
        if result.stop is Stop.INTERRUPTED:
            files = files.partial()
        elif CLIPPING in made:
            files = files.unclipped()
        options = records.flags(
            recipe=record_of(files.first),
            seed=made["seed"],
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
        options += (word for file in self.maps for word in ("--with", records.argument(file)))
        options += (w for file in installed().files for w in ("--plugin", records.argument(file)))
        exemplars = (file for source in sources for file in files_named(source))
        with together():
            files.write(image)
            records.record(
                files.paths,
                [*exemplars, *other_inputs, *self._images, *installed().files],
                [*command, *map(records.argument, sources), *options],
                {"stopped": f"after {result.steps} steps because {result.reason}", **made},
            )
        if result.stop is Stop.INTERRUPTED:
            return files
        if files.first != asked.first:
            raise InputError(
                f"{asked.first} is not written: {made[CLIPPING]} End the name in .tif or .npy, "
                f"which can hold floating point. This result is kept as {files.first}."
            )
        if files is not asked:
            _log.warning("%s is in floating point. In integers %s", files.first, made[CLIPPING])
        files.discard_partial()
        return files


def synthesize(
    sources: list[Path],
    output: Path,
    options: Options,
    weights: list[float] | None = None,
    history: Path | None = None,
    seeds: Sequence[int] = (),
    ensemble: bool = False,
) -> Tensor:
    """Of `seeds`, each is saved as it is finished."""
    saved = [source for source in sources if is_statistics(source)]
    if saved and any(value is not None for value in options.pooling.values()):
        raise InputError(
            f"{saved[0]}: statistics keep the windows that they were measured in. Give --fixation "
            "and --scaling to analyze."
        )
    exemplars, masks, files = _inputs(sources, output, options)
    inputs = files.writer.inputs
    for seed in list[int | None](seeds) or [None]:
        files.numbered(seed).claim(options.size_from(exemplars[0]))
        if history:
            claim_history(files.writer, numbered(history, seed))
    started = time.perf_counter()

    def finish(result: Synthesis) -> None:
        seed = result.provenance["seed"] if seeds else None
        command = [*_mixing(weights), *records.flags(ensemble=ensemble)]
        own = options.save(files.numbered(seed), result.image, command, sources, result)
        # before any printing, which fails if Ctrl-C has ended a pipe's reader
        table = history and _save_history(result, numbered(history, seed), files.writer)
        (display.brief_result if seeds else display.result)(result, time.perf_counter() - started)
        for path in filter(None, (*own.paths, table)):
            display.say(f"Wrote {path}")

    arguments: dict[str, Any] = options.arguments | {
        "weights": weights,
        "ensemble": ensemble,
        "mask": masks,
        "fixed": options.fixed,
        "rescale": True if options.maps else None,
        "saved_as": files.as_written,
    }
    with options.checkpoint(output, inputs, len(seeds)) as checkpoint:
        arguments["checkpoint"] = checkpoint
        if not seeds:
            make = partial(statreg.synthesize, exemplars, **arguments)
            return run_and_finish("synthesizing", make, finish, options.effort(exemplars)).image
        del arguments["seed"]
        with display.progress("synthesizing", options.effort(exemplars)) as bar:
            return statreg.synthesize_seeds(
                exemplars, seeds=seeds, progress=bar, on_result=finish, **arguments
            )[-1].image


def _save_history(result: Synthesis, path: Path, writer: Writer) -> Path:
    if result.stop is Stop.INTERRUPTED:
        path = writer.spare(path, PARTIAL, claim_history)
    else:
        discard_recorded(tagged(path, f".{PARTIAL}"), writer.inputs)
    save_history(result, path)
    return path


def run_and_finish(
    activity: str,
    make: Callable[..., Synthesis],
    finish: Callable[[Synthesis], None],
    effort: Sequence[float] = (),
) -> Synthesis:
    """`make` takes a `progress`. After Ctrl-C, its best image so far is finished."""
    try:
        with display.progress(activity, effort) as bar:
            result = make(progress=bar)
    except Interrupted as interruption:
        if interruption.result.steps:  # Plain noise is not worth a file.
            finish(interruption.result)
        raise
    finish(result)
    return result


def _mixing(weights: Sequence[float] | None) -> list[object]:
    return ["synthesize", *records.flags(weights=weights and ",".join(map(str, weights)))]


def _inputs(
    sources: list[Path], output: Path, options: Options
) -> tuple[list[Tensor | Statistics], list[Tensor | None], Outputs]:
    """The exemplars, their masks, and where their synthesis goes."""
    if not options.maps:
        read = read_exemplars(sources, options.framing, output, options.mask)
        files = Outputs(output, read.encoding, options.writer(read.files))
        return [one for group in read.groups for one in group], read.masks, files
    if len(sources) > 1:
        raise InputError("--with adds maps to one exemplar, and not to a mix. Give one image.")
    if options.start:
        raise InputError("--start gives one map, but --with needs a start for each. Leave it out.")
    maps = Maps.read([*sources, *options.maps], options.framing, options.mask)
    for picture, path in zip(maps.pictures, maps.outputs(output), strict=True):
        check_fits(picture, path)
    files = Outputs(output, maps, options.writer([file_of(sources[0])]))
    return [maps.stacked], [maps.pictures[0].mask], files


def interpolate(
    sources: list[Path],
    output: Path,
    frames: int,
    options: Options,
    separate: bool = False,
) -> None:
    """Ctrl-C still saves the finished frames. After a failure they are in the checkpoint."""
    check_frames(frames)
    (a, b), encoding, masks, read = read_exemplars(sources, options.framing, output, options.mask)
    files = Outputs(output, encoding, options.writer(read))
    height, width = options.size_from(a[0])
    for number in range(1, frames + 1) if separate else [None]:
        files.numbered(number).claim((height, width if separate else frames * width))
    numbers = itertools.count(1)

    def finish_frame(frame: Synthesis) -> None:
        number = next(numbers)
        if separate:
            command = _mixing(frame_weights(frames, len(a), len(b))[number - 1])
            options.save(files.numbered(number), frame.image, command, sources, frame)
        display.frame(number, frames, frame)
        if separate:
            display.say(f"Wrote {numbered(output, number)}")

    def finish(strip: list[Synthesis]) -> None:
        if strip and not separate:
            images = torch.cat([frame.image for frame in strip], dim=3)
            last = replace(strip[-1], provenance=of_series([frame.provenance for frame in strip]))
            last = last if len(strip) == frames else replace(last, stop=Stop.INTERRUPTED)
            own = options.save(files, images, ["interpolate", "--frames", frames], sources, last)
            display.say(f"Wrote {own.first}: {display.plural(len(strip), 'frame')}, side by side.")

    with options.checkpoint(output, files.writer.inputs, frames) as checkpoint:
        try:
            with display.progress("synthesizing", options.effort([*a, *b])) as bar:
                strip = statreg.interpolate(
                    a,
                    b,
                    frames=frames,
                    mask=masks,
                    progress=bar,
                    on_frame=finish_frame,
                    checkpoint=checkpoint,
                    saved_as=files.as_written,
                    **options.arguments,
                )
        except Interrupted as interruption:
            finish(interruption.result)
            raise
        finish(strip)
