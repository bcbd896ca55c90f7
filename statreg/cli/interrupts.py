"""Ctrl-C during a long run."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

from statreg.synthesis import Progress


@contextmanager
def stopping_between_steps(report: Progress) -> Iterator[Progress]:
    """Once steps are under way, a first Ctrl-C waits for the end of the step.

    Raised at an arbitrary point, it can be swallowed by a finalizer or garbled by compiled code.
    """
    usual, pressed = signal.getsignal(signal.SIGINT), False

    def note(*_: object) -> None:
        nonlocal pressed
        pressed = True
        signal.signal(signal.SIGINT, usual)

    def advance(step: int, steps: int, loss: float) -> None:
        if step == 1 and usual is signal.default_int_handler:
            signal.signal(signal.SIGINT, note)
        report(step, steps, loss)
        if pressed:
            raise KeyboardInterrupt

    try:
        yield advance
    finally:
        signal.signal(signal.SIGINT, usual)
