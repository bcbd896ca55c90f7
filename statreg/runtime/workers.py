"""Running independent tasks: in this process, in local processes, or on a Dask cluster."""

import os
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from typing import Any, TypeAlias

import torch

from statreg.errors import InputError, whole_number
from statreg.images import Device, checked_device
from statreg.recipe import packed_scripts
from statreg.runtime.cluster import on_cluster
from statreg.runtime.local import Pool
from statreg.runtime.tasks import Failure, Key, Result, Task, after_scripts, attempt, next_outcome

TaskProgress = Callable[[str, int, int], None]
"""Is told (what is being done, how many parts are done, of how many)."""

BatchCall: TypeAlias = Callable[[], Iterator[tuple[int, Result | Failure]]]
"""It can be pickled, and gives each item's place in the batch with its outcome."""

_CPU = torch.device("cpu")
_CLUSTER = 64  # workers, for which batches leave enough tasks
_MOST_UNASKED = 8  # Each process holds its own copy of torch.


@dataclass(frozen=True)
class Workers:
    """Where tasks run. A worker uses one thread, so its results do not depend on their number."""

    count: int | None = None
    """Of local processes; by default one for each core. With 0, tasks run in this process."""
    scheduler: str | None = None
    """The address of a Dask scheduler."""
    device: torch.device = _CPU
    """On which each task is to compute."""
    _pool: Pool | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.count is not None:
            whole_number("the number of workers", self.count, least=0)
            if self.scheduler:
                raise InputError("a cluster brings its own workers. Leave their number out.")

    @classmethod
    def of(cls, workers: int | None, scheduler: str | None, device: Device = None) -> "Workers":
        """From the arguments of a public function, whose default is 0 workers.

        A GPU is kept busy by batches, so unless a number is given, this process feeds it alone.
        """
        place = checked_device("cpu" if device is None else device, here=not scheduler)
        if scheduler:
            return cls(workers or None, scheduler, place)
        return cls(0 if workers is None and place.type != "cpu" else workers, None, place)

    @property
    def parallel(self) -> int:
        """How many tasks run at once. A cluster's workers come and go, so it counts as one."""
        if self.scheduler or self.count == 0:
            return 1
        return self.count or min(_cores(), _MOST_UNASKED)

    @contextmanager
    def kept(self) -> Iterator["Workers"]:
        """The same, with local processes that last from one `run` to the next."""
        if self._pool:
            yield self
            return
        with closing(Pool(self.parallel)) as pool:
            yield replace(self, _pool=pool)

    def run(
        self, tasks: Iterable[Task[Key, Result]]
    ) -> Generator[tuple[Key, Result | Failure], None, None]:
        """Each key with its task's outcome, as they finish.

        Tasks are drawn only as they are needed, and with none nothing is started. They carry their
        own input and write no file, so workers need not share a disk.
        """
        waiting = iter(tasks)
        if (first := next(waiting, None)) is None:
            return
        waiting = chain([first], waiting)
        if self.count == 0:
            yield from ((key, own) for key, call in waiting for own in _here(call))
            return
        scripts = packed_scripts()
        waiting = ((key, partial(after_scripts, scripts, call)) for key, call in waiting)
        if self.scheduler:
            yield from on_cluster(waiting, self.scheduler)
        else:
            with self.kept() as workers:
                assert workers._pool
                yield from workers._pool.run(waiting)

    def batches(
        self, items: Iterable[Key], kind: Callable[[Key], Hashable], most: Callable[[Key], int]
    ) -> list[list[Key]]:
        """Those of one kind together, in the order of their first. None leaves a worker idle."""
        places, kinds = dict[Hashable, list[tuple[int, Key]]](), []
        for place, item in enumerate(items):
            kinds.append(own := kind(item))
            places.setdefault(own, []).append((place, item))
        batches, left, workers = [], len(kinds), _CLUSTER if self.scheduler else self.parallel
        for place, own in enumerate(kinds):
            if (waiting := places[own]) and waiting[0][0] == place:
                size = min(most(waiting[0][1]), -(-left // workers))
                batches.append([item for _, item in waiting[:size]])
                places[own], left = waiting[size:], left - len(batches[-1])
        return batches

    def run_batches(
        self,
        batches: Iterable[Sequence[Key]],
        call_of: Callable[[Sequence[Key]], BatchCall[Result]],
    ) -> Generator[tuple[Key, Result | Failure], None, None]:
        """Each key with its outcome, as it ends; from a cluster, as its batch ends.

        If a batch fails as a whole, as when its worker dies, the rest of it is tried one by one.
        """
        gather = _all_together if self.scheduler else _one_by_one
        tasks = ((dict(enumerate(own)), partial(gather, call_of(own))) for own in batches)
        alone = []
        with self.kept() as workers:
            with closing(workers.run(tasks)) as outcomes:
                for left, outcome in outcomes:
                    if not isinstance(outcome, Failure):
                        yield from ((left.pop(n), own) for n, own in outcome if n in left)
                    elif list(left) == [0]:
                        yield left.pop(0), outcome
                    else:
                        alone += [[left.pop(n)] for n in list(left)]
            if alone:
                yield from workers.run_batches(alone, call_of)


def _here(call: Callable[[], Any]) -> Iterator[Any]:
    if not isinstance(result := attempt(call), Generator):
        yield result
        return
    with closing(result):
        while outcomes := next_outcome(result):
            yield from outcomes


def _all_together(call: BatchCall[Any]) -> Any:
    return list(call())


def _one_by_one(call: BatchCall[Any]) -> Any:
    yield from ([own] for own in call())


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
