"""Ctrl-C during a long run, and any other signal that has been given Ctrl-C's handler."""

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
    usual, pressed, armed = signal.default_int_handler, False, False
    numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) is usual]
    if threading.current_thread() is not threading.main_thread():
        numbers = []

    def note(number: int, _: object) -> None:
        nonlocal pressed
        pressed = True
        if number == signal.SIGINT:  # A batch system may repeat its signal, with no such haste.
            signal.signal(number, usual)

    def advance(step: int, steps: int, loss: float) -> None:
        nonlocal armed
        if not armed:
            armed = True
            for number in numbers:
                signal.signal(number, note)
        if report:
            report(step, steps, loss)
        if pressed:
            raise KeyboardInterrupt

    try:
        yield advance
        if pressed:  # after the last step
            raise KeyboardInterrupt
    finally:
        for number in numbers if armed else ():
            signal.signal(number, usual)
