"""Tasks in processes on this machine.

The standard pools do not survive the death of one of their processes, nor end with their parent's.
Here each process has a pipe of its own, which closes when either side dies.
"""

import multiprocessing
import signal
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from multiprocessing.connection import Connection, wait
from typing import Any

from statreg.workers.tasks import DIED, Failure, Key, Result, Task, attempt_on_one_thread

_TRIES = 2


class Pool:
    """Up to `count` processes, which start as tasks need them and wait for more until `close`."""

    def __init__(self, count: int) -> None:
        self._count, self._workers = count, list[_Worker]()

    def run(self, tasks: Iterator[Task[Key, Result]]) -> Iterator[tuple[Key, Result | Failure]]:
        """If it is left before its end, the processes end too."""
        try:
            first = list(islice(tasks, self._count))
            # Start all before the first send, which can block.
            self._workers += (_Worker() for _ in first[len(self._workers) :])
            busy = self._workers[: len(first)]
            for worker, task in zip(busy, first, strict=True):
                worker.begin(task)
            following = next(tasks, None)
            while busy:
                ready = wait([worker.pipe for worker in busy])
                worker = next(worker for worker in busy if worker.pipe in ready)
                if (finished := worker.collect()) is None:
                    continue
                busy.remove(worker)
                if following:
                    worker.begin(following)
                    busy.append(worker)
                yield finished
                following = next(tasks, None)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        while self._workers:
            self._workers.pop().stop()


class _Worker:
    def __init__(self) -> None:
        self._start()

    def begin(self, task: Task[Any, Any], tries: int = _TRIES) -> None:
        self._task, self._tries = task, tries
        with suppress(OSError):  # If it has died, `collect` finds out.
            self.pipe.send(task[1])

    def collect(self) -> tuple[Any, Any] | None:
        """The task's key and outcome, or None if the process died and another is trying again."""
        try:
            return self._task[0], self.pipe.recv()
        except (EOFError, OSError):
            self.stop()
            self._start()
        if self._tries == 1:
            return self._task[0], DIED
        self.begin(self._task, self._tries - 1)
        return None

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")  # Thread pools do not survive a fork.
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,), daemon=True)
        self._process.start()
        far_end.close()


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent.
    with suppress(EOFError, OSError):
        while True:
            pipe.send(attempt_on_one_thread(pipe.recv()))
