"""Tasks in processes on this machine.

The standard pools do not survive the death of one of their processes, nor end with their parent's.
Here each process has a pipe of its own, which closes when either side dies.
"""

import multiprocessing
import signal
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from statreg.workers.tasks import DIED, Failure, Key, Result, Task, attempt_on_one_thread

_TRIES = 2


def in_processes(
    tasks: Iterator[Task[Key, Result]], count: int
) -> Iterator[tuple[Key, Result | Failure]]:
    workers: list[_Worker] = []
    try:
        first = [task for _, task in zip(range(count), tasks, strict=False)]
        workers += (_Worker() for _ in first)  # Start all before the first send, which can block.
        for worker, task in zip(workers, first, strict=True):
            worker.begin(task)
        following, busy = next(tasks, None), list(workers)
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
    finally:
        for worker in workers:
            worker.stop()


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
