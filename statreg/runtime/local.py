"""Tasks in processes on this machine."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from itertools import islice
from typing import Any

import psutil
from loky import BrokenProcessPool, ProcessPoolExecutor

from statreg.runtime.tasks import DIED, Failure, Key, Result, Task, attempt_on_one_thread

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
            while self._busy:
                following = next(tasks, None)
                finished = self._next_finished()
                if following:
                    self._begin(following, _TRIES)
                yield finished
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
            self._busy[executor.submit(attempt_on_one_thread, task[1])] = executor, task, tries
        except BrokenProcessPool:  # It died while idle.
            self._begin(task, tries)

    def _next_finished(self) -> tuple[Any, Any]:
        future = wait(self._busy, return_when=FIRST_COMPLETED).done.pop()
        executor, task, tries = self._busy.pop(future)
        if not isinstance(future.exception(), BrokenProcessPool):
            self._idle.append(executor)
            return task[0], future.result()
        if tries == 1:
            return task[0], DIED
        self._begin(task, tries - 1)
        return self._next_finished()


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
