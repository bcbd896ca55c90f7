"""Tasks on a Dask cluster, which runs those of a lost worker again."""

import logging
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from itertools import islice
from typing import Any

from statreg.errors import InputError
from statreg.runtime.tasks import DIED, Failure, Key, Result, Task, attempt_on_one_thread

_log = logging.getLogger(__name__)

_LOST = (CancelledError, OSError)
_PATIENCE = 10  # seconds
_WITHOUT_WORKERS = 20.0  # seconds, until a warning
_POLL = 0.005  # seconds
_AHEAD = 3  # tasks for each of the cluster's threads, which keeps it busy and memory bounded


def on_cluster(
    tasks: Iterator[Task[Key, Result]], address: str
) -> Iterator[tuple[Key, Result | Failure]]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "a scheduler needs Dask. Install statreg with its extra: pip install '.[cluster]'."
        ) from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({str(error).rstrip('.')}). Give the "
            "address that `dask scheduler` prints."
        ) from None
    with client:
        sent: dict[Any, Task[Key, Result]] = {}
        suspects: list[Task[Key, Result]] = []
        running = dask.as_completed(loop=client.loop)
        with _reaching(address, client):
            if not client.nthreads():
                _log.warning("the scheduler at %s has no workers yet. Waiting for one.", address)
        while True:
            with _reaching(address, client):
                room = _AHEAD * max(sum(client.nthreads().values()), 1) - len(sent)
            # Dask blames every task that a dead worker had. Each gets another try, on its own.
            alone = bool(suspects) and not sent
            for key, call in (
                [suspects.pop(0)] if alone else islice(tasks, 0 if suspects else max(room, 0))
            ):
                with _reaching(address, client), warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    future = client.submit(attempt_on_one_thread, call, pure=False)
                sent[future] = key, call
                running.add(future)
            if not sent:
                return
            with _reaching(address, client):
                _await_result(running, client, address)
            future = next(running)
            with _reaching(address, client):
                outcome = _outcome(future, dask)
            if outcome is DIED and not alone:
                suspects.append(sent.pop(future))
            else:
                yield sent.pop(future)[0], outcome


def _await_result(running: Any, client: Any, address: str) -> None:
    """Say so, ever more rarely, while there is nobody to work."""
    alone_since, asked, due = None, time.monotonic(), _WITHOUT_WORKERS
    while not running.has_ready():
        time.sleep(_POLL)
        if (now := time.monotonic()) < asked + _WITHOUT_WORKERS / 10:
            continue
        asked = now
        if client.nthreads():
            alone_since, due = None, _WITHOUT_WORKERS
        elif now - (alone_since := alone_since or now) >= due:
            _log.warning(
                "the scheduler at %s has had no workers for %.0f s. Start one, or stop this and "
                "run it again later: what was finished is kept.",
                *(address, now - alone_since),
            )
            due *= 4


def _outcome(future: Any, dask: Any) -> Any:
    try:
        return future.result()
    except dask.KilledWorker:
        return DIED
    except _LOST:
        raise
    except Exception as error:  # from unpickling: the task itself raises nothing
        raise InputError(
            f"a worker cannot run statreg ({type(error).__name__}: {error}). Install the same "
            "statreg and plugins on every worker."
        ) from None


@contextmanager
def _reaching(address: str, client: Any) -> Iterator[None]:
    """Any call to the client may be the one that finds the scheduler gone."""
    try:
        yield
    except Exception as error:
        if not isinstance(error, _LOST) and client.status == "running":
            raise
        raise InputError(
            f"the scheduler at {address} is gone. Run the same command again: what was finished "
            "is kept."
        ) from None
