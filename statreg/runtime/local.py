"""Tasks in processes on this machine."""

import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from itertools import islice
from typing import Any

import psutil
from loky import BrokenProcessPool, ProcessPoolExecutor

from statreg.runtime.tasks import (
    DIED,
    Failure,
    Key,
    Result,
    Task,
    attempt_on_one_thread,
    next_outcome,
)

_TRIES = 2
_ENVIRONMENT = {"LOKY_MAX_MEMORY_LEAK_SIZE": str(1 << 50), "PYTHONFAULTHANDLER": ""}
"""A worker that loads a network has no leak, and one that crashes is reported in a line."""


class Pool:
    """Up to `count` processes, which start as tasks need them and wait for more until `close`.

    Each has an executor of its own, since an executor fails all its tasks when one process dies.
    """

    def __init__(self, count: int) -> None:
        self._count, self._idle = count, list[ProcessPoolExecutor]()
        self._busy: dict[Future[Any], tuple[ProcessPoolExecutor, Task[Any, Any], int]] = {}

    def run(self, tasks: Iterator[Task[Key, Result]]) -> Iterator[tuple[Key, Result | Failure]]:
        """If it is left before its end, the processes end too."""
        try:
            for task in islice(tasks, self._count):
                self._begin(task, _TRIES)
            following = next(tasks, None)
            while self._busy:
                key, outcomes = self._next_finished()
                if is_begun := following and len(self._busy) < self._count:
                    self._begin(following, _TRIES)
                yield from ((key, outcome) for outcome in outcomes)
                following = next(tasks, None) if is_begun else following
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        for executor in [*self._idle, *(own for own, _, _ in self._busy.values())]:
            executor.shutdown(kill_workers=True)
        self._idle, self._busy = [], {}

    def _begin(self, task: Task[Any, Any], tries: int) -> None:
        executor = (
            self._idle.pop()
            if self._idle
            else ProcessPoolExecutor(
                1, initializer=_serve, initargs=[os.getpid()], env=_ENVIRONMENT
            )
        )
        try:
            self._busy[executor.submit(_first, task[1])] = executor, task, tries
        except BrokenProcessPool:  # It died while idle.
            self._begin(task, tries)

    def _next_finished(self) -> tuple[Any, list[Any]]:
        future = wait(self._busy, return_when=FIRST_COMPLETED).done.pop()
        executor, task, tries = self._busy.pop(future)
        outcomes = []
        with suppress(BrokenProcessPool):
            outcomes, goes_on = future.result()
            if goes_on:
                self._busy[executor.submit(_following)] = executor, task, tries
            else:
                self._idle.append(executor)
            return task[0], outcomes
        if tries > 1:
            self._begin(task, tries - 1)
        return task[0], outcomes + [DIED] * (tries == 1)


_results: list[Iterator[Any]] = []
"""In a worker: the generator that its task gave."""


def _first(call: Callable[[], Any]) -> tuple[list[Any], bool]:
    """An outcome, and whether more may follow."""
    if not isinstance(result := attempt_on_one_thread(call), Generator):
        return [result], False
    _results[:] = [result]
    return _following()


def _following() -> tuple[list[Any], bool]:
    outcomes = next_outcome(_results[0])
    return outcomes, bool(outcomes)


def _serve(parent: int) -> None:
    """Ctrl-C is for the parent, and a worker ends with it."""

    def follow() -> None:
        with suppress(psutil.Error):
            own = psutil.Process(parent)
            while own.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()
