"""Keeping a run's state on disk, and taking it up again. See docs/files.md."""

import json
import logging
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from pydantic import BaseModel, NonNegativeInt
from torch import Tensor

from statreg.errors import InputError
from statreg.recipe import Recipe, changed, with_solver
from statreg.runtime.interrupts import Progress, stopping_between_steps
from statreg.storage import Arrays, Kind, check_output, upgrades

_log = logging.getLogger(__name__)

State = dict[str, Any]

_SECONDS = 5
_WRITES_APART = 50  # times as long as a write takes, so that writing costs 2% at most


class _Header(BaseModel):
    step: NonNegativeInt
    run: dict[str, Any]
    state: Any
    own_solver: bool = False
    """Whether it goes on under the solver in its `run`, which no recipe gives any more."""


_KIND = Kind(
    "checkpoint",
    3,
    _Header,
    "Delete it, to start from the beginning.",
    [upgrades.with_margins, upgrades.checkpoint_3],
)


@dataclass(frozen=True)
class Checkpoint:
    """Where a synthesis or a training keeps its state, now and then and after Ctrl-C.

    Raises:
        InputError: `every` is no number of seconds.

    Examples:
        >>> x = statreg.load_image("demo/exemplar.png")
        >>> checkpoint = statreg.Checkpoint("run.safetensors", resume=True, every=60)
        >>> statreg.synthesize(x, "gram", steps=3, checkpoint=checkpoint).steps
        3
    """

    path: str | PathLike[str]
    """A .safetensors file. It is left there when the run ends."""
    resume: bool = False
    """Go on from that file, if it exists, to the same result as an unbroken run."""
    every: float | None = None
    """Seconds between writes. By default 5, or more where writing would slow the run."""

    def __post_init__(self) -> None:
        if not (self.every is None or (isinstance(self.every, int | float) and self.every >= 0)):
            raise InputError(f"the seconds between checkpoints must be 0 or more: {self.every!r}.")


def as_begun(recipe: Recipe, checkpoint: object) -> tuple[Recipe, Mapping[str, Any]]:
    """The recipe to go on under, and the provenance of the run that is resumed, if any is.

    A `Checkpointer` reports any fault.
    """
    if isinstance(checkpoint, Checkpoint) and checkpoint.resume:
        with suppress(InputError), _KIND.reading(path := Path(checkpoint.path)):
            header, _ = _KIND.load(path)
            solver = header.run["recipe"]["solver"]
            if header.own_solver and solver != recipe.written([])["solver"]:
                _log.warning("%s goes on under the stages that it began with.", path)
                recipe = with_solver(recipe, solver)
            return recipe, header.run
    return recipe, {}


class Checkpointer:
    """One run's use of a checkpoint, or of none."""

    def __init__(
        self, checkpoint: Checkpoint | None, run: Mapping[str, Any], inputs: Iterable[Path]
    ) -> None:
        """`run` is its provenance, which a checkpoint must share."""
        if not (checkpoint is None or isinstance(checkpoint, Checkpoint)):
            raise InputError(f"give statreg.Checkpoint(PATH), not {checkpoint!r:.60}.")
        self._checkpoint, self._stored_step = checkpoint, 0
        self._failing = self._own_solver = False
        if checkpoint:
            self._path, self._run = Path(checkpoint.path), json.loads(json.dumps(run))
            check_output(self._path, [".safetensors"], inputs)

    def resume(self, restore: Callable[[State], None], device: torch.device) -> None:
        """Hand over the stored state, if there is one and it is asked for."""
        if not self._checkpoint:
            return
        if not self._checkpoint.resume:
            self._spare_progress()
        elif not self._path.exists():
            _log.warning("there is no %s, so this starts from the beginning.", self._path)
        else:
            with _KIND.reading(self._path):
                header, arrays = _KIND.load(self._path)
                self._check_same_run(header.run)
                self._stored_step, self._own_solver = header.step, header.own_solver
                if header.state is None:
                    _log.warning("%s holds no state, so its steps are taken again.", self._path)
                else:
                    restore(rebuilt(header.state, arrays, device))

    def keep(self, step: int, state: State) -> None:
        """Write this now, in place of any state so far."""
        self._stored_step = -1
        self.save(step, lambda: state)

    def _spare_progress(self) -> None:
        """A run that starts afresh replaces its own earlier checkpoint only on passing it.

        Any other is put aside.
        """
        if not self._path.exists():
            return
        with suppress(InputError), _KIND.reading(self._path):
            header, _ = _KIND.load(self._path)
            if not self._differences(header.run):
                self._stored_step = header.step
                _log.warning(
                    "this starts afresh, though it could resume from %s.",
                    self._path,
                    extra={"options": ["resume"]},
                )
                return
        aside = self._path.replace(self._path.with_suffix(f".old{self._path.suffix}"))
        _log.warning(
            "%s is of another run, and is now called %s. To resume that one, rename it back.",
            *(self._path, aside.name),
        )

    def _differences(self, other: Mapping[str, Any]) -> list[str]:
        keys = [key for key in self._run if other.get(key) != self._run[key]]
        same = "versions", *["code"] * (not changed(other["code"], self._run["code"]))
        return [key for key in keys if key not in same]

    def _check_same_run(self, other: Mapping[str, Any]) -> None:
        if (keys := self._differences(other)) == ["code"]:
            name = changed(other["code"], self._run["code"])[0]
            raise InputError(
                f"the code of {name} has changed since it was written. Go back to that code, or "
                "start afresh, without resuming.",
                options=["resume"],
            )
        if keys:
            was, now = (json.dumps(run.get(keys[0])) for run in (other, self._run))
            values = f" ({was}, and now {now})" if len(was + now) < 40 else ""
            raise InputError(
                f"it is of a run that differs in its {keys[0].replace('_', ' ')}{values}. Give "
                "the same inputs and options, or start afresh, without resuming.",
                options=["resume"],
            )
        before, present = other["versions"], self._run["versions"]
        if others := [key for key in present if before.get(key, present[key]) != present[key]]:
            _log.warning(
                "%s was made with %s %s, so the result may differ from an unbroken run's.",
                *(self._path, others[0], before[others[0]]),
            )

    def save(self, step: int, state: Callable[[], State | None]) -> None:
        """`state` gives None if some of it cannot be had. A failure costs only a warning."""
        if not self._checkpoint or step <= self._stored_step:
            return
        arrays: dict[str, NDArray[Any]] = {}
        try:
            header = {"step": step, "run": self._run, "state": flattened(state(), arrays)}
            _KIND.save(self._path, header | {"own_solver": self._own_solver}, arrays)
        except (InputError, TypeError) as error:
            if not self._failing:
                _log.warning("no checkpoint was written, and it will be tried again: %s", error)
            self._failing = True
        else:
            self._stored_step, self._failing = step, False


@contextmanager
def saving_between_steps(
    checkpoint: Checkpoint | None, save: Callable[[], None], progress: Progress | None
) -> Iterator[Progress]:
    """What to call after each step. It saves as often as the checkpoint asks, and after Ctrl-C."""
    if not checkpoint:
        yield progress or (lambda *_: None)
        return
    every = checkpoint.every
    due = time.monotonic() + (_SECONDS if every is None else every)

    def after_step(step: int, steps: int, loss: float) -> None:
        nonlocal due
        if (started := time.monotonic()) >= due:
            save()
            cost = (now := time.monotonic()) - started
            due = now + (max(_SECONDS, _WRITES_APART * cost) if every is None else every)
        try:
            report(step, steps, loss)
        except KeyboardInterrupt:
            save()
            raise

    with stopping_between_steps(progress) as report:
        yield after_step


def flattened(state: Any, arrays: dict[str, NDArray[Any]]) -> Any:
    """The state as JSON. Its tensors go into `arrays`."""
    if isinstance(state, Tensor):
        key = str(len(arrays))
        arrays[key] = (own := state.detach().cpu()).numpy()
        # The order of a sum, and so its last bit, can depend on the layout.
        stride = torch.empty_like(own).stride()
        return {"tensor": key, "stride": stride, "cpu": state.is_cpu}
    if isinstance(state, Mapping) and all(isinstance(key, str | int) for key in state):
        return {"items": [[key, flattened(value, arrays)] for key, value in state.items()]}
    if isinstance(state, list | tuple):
        return [flattened(value, arrays) for value in state]
    if state is None or isinstance(state, bool | int | float | str):
        return state
    if isinstance(state, np.generic):
        return state.item()
    raise TypeError(
        f"{state!r:.40} is no tensor, number, text, list, or dict with keys of text or ints"
    )


def rebuilt(state: Any, arrays: Arrays, device: torch.device) -> Any:
    """The reverse. A tensor that was not on the CPU goes to `device`."""
    if isinstance(state, list):
        return [rebuilt(value, arrays, device) for value in state]
    if not isinstance(state, dict):
        return state
    if "items" in state:
        return {key: rebuilt(value, arrays, device) for key, value in state["items"]}
    stored, place = torch.from_numpy(arrays[state["tensor"]]), "cpu" if state["cpu"] else device
    empty = torch.empty_strided(stored.shape, state["stride"], dtype=stored.dtype, device=place)
    return empty.copy_(stored)
