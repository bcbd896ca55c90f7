"""Ctrl-C during a long run."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Progress = Callable[[int, int, float], None]


@contextmanager
def stopping_between_steps(report: Progress | None) -> Iterator[Progress]:
    """Once steps are under way, a first Ctrl-C waits for the end of the step.

    Raised at an arbitrary point, it can be swallowed by a finalizer or garbled by compiled code,
    and it leaves a solver in a state that cannot be saved.
    """
    usual, pressed, armed = signal.getsignal(signal.SIGINT), False, False
    allowed = usual is signal.default_int_handler and (
        threading.current_thread() is threading.main_thread()
    )

    def note(*_: object) -> None:
        nonlocal pressed
        pressed = True
        signal.signal(signal.SIGINT, usual)

    def advance(step: int, steps: int, loss: float) -> None:
        nonlocal armed
        if allowed and not armed:
            armed = True
            signal.signal(signal.SIGINT, note)
        if report:
            report(step, steps, loss)
        if pressed:
            raise KeyboardInterrupt

    try:
        yield advance
    finally:
        if armed:
            signal.signal(signal.SIGINT, usual)
