"""The command line. Importing it does not import torch: each command loads what it needs."""

import atexit
import gc
import io
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import typer

from statreg.cli.app import app
from statreg.errors import InputError

_SPINS = "1000"
_OUT_OF_MEMORY = "can't allocate memory", "not enough memory", "out of memory"
"""How torch says it: of the CPU, of the CPU on Windows, and of other devices."""


class _Once(logging.Handler):
    """A data set would repeat a warning. It goes above any progress bar."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (line := self.format(record)) not in self._seen:
            self._seen.add(line)
            kind = "warning" if record.levelno >= logging.WARNING else "note"
            sys.stderr.write(f"{kind}: {line}{_flags(getattr(record, 'options', ()))}\n")


def main() -> None:
    """Exit with 0 when done, 2 when the user's input is wrong, and 130 after Ctrl-C or SIGTERM."""
    logging.basicConfig(format="%(message)s", level=logging.WARNING, handlers=[_Once()])
    if "torch" not in sys.modules:  # Otherwise the process is somebody else's.
        _set_up_process()
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may hold what it cannot encode.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _sigterm_as_ctrl_c():
            app(prog_name="statreg")
    except InputError as error:
        _fail(f"{error}{_flags(error.options)}")
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        if not (cause := _known_cause(error)):
            raise
        _fail(cause)


def _set_up_process() -> None:
    """Worker processes inherit the variables. Any that the user has set stay."""
    if "OMP_WAIT_POLICY" not in os.environ:
        # An idle thread waits for work by spinning, which on a busy machine takes a core from one
        # that has work. These bridge the gap between two operations, and no more.
        os.environ.setdefault("GOMP_SPINCOUNT", _SPINS)
        os.environ.setdefault("KMP_BLOCKTIME", "0")
    # A full collection goes through all the objects of the libraries, and finds nothing there.
    gc.set_threshold(*gc.get_threshold()[:2], 1000)
    atexit.register(gc.freeze)
    logging.getLogger("statreg.kernels").setLevel(logging.INFO)


@contextmanager
def _sigterm_as_ctrl_c() -> Iterator[None]:
    """A batch system such as SLURM sends it shortly before it kills a job."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _flags(options: Iterable[str]) -> str:
    """Those of a message's options that the running command has."""
    commands = getattr(typer.main.get_command(app), "commands", {})
    parameters = [p for word in sys.argv[1:2] if word in commands for p in commands[word].params]
    own = {
        flag for parameter in parameters for flag in (*parameter.opts, *parameter.secondary_opts)
    }
    flags = [f"--{option}" for option in options if f"--{option}" in own]
    return f" See {', '.join(flags)}." if flags else ""


def _known_cause(error: Exception) -> str | None:
    if isinstance(error, MemoryError) or any(word in str(error) for word in _OUT_OF_MEMORY):
        flags = _flags(["resize", "crop", "size"])
        return f"the memory ran out. Use a smaller image, or a smaller recipe.{flags}"
    from statreg.protocol import plugin_error

    return plugin_error(error)


def _fail(cause: str) -> None:
    sys.stderr.write(f"error: {' '.join(cause.splitlines())}\n")
    sys.exit(2)
