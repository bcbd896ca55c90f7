"""Running independent tasks: in this process, in local processes, or on a Dask cluster."""

import os
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain

from statreg.errors import InputError, whole_number
from statreg.recipe import packed_scripts
from statreg.runtime.cluster import on_cluster
from statreg.runtime.local import Pool
from statreg.runtime.tasks import Failure, Key, Result, Task, after_scripts, attempt

TaskProgress = Callable[[str, int, int], None]
"""Is told (what is being done, how many parts are done, of how many)."""

_MOST_UNASKED = 8  # Each process holds its own copy of torch.


@dataclass(frozen=True)
class Workers:
    """Where tasks run. A worker uses one thread, so its results do not depend on their number."""

    count: int | None = None
    """Of local processes; by default one for each core. With 0, tasks run in this process."""
    scheduler: str | None = None
    """The address of a Dask scheduler."""
    _pool: Pool | None = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.count is not None:
            whole_number("the number of workers", self.count, least=0)
            if self.scheduler:
                raise InputError("a cluster brings its own workers. Leave their number out.")

    @classmethod
    def of(cls, workers: int | None, scheduler: str | None) -> "Workers":
        """From the arguments of a public function, whose default is 0 workers."""
        return cls(None if scheduler and workers == 0 else workers, scheduler)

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
            yield from ((key, attempt(call)) for key, call in waiting)
            return
        scripts = packed_scripts()
        waiting = ((key, partial(after_scripts, scripts, call)) for key, call in waiting)
        if self.scheduler:
            yield from on_cluster(waiting, self.scheduler)
        else:
            with self.kept() as workers:
                assert workers._pool
                yield from workers._pool.run(waiting)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
