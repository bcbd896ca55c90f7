"""What any long run needs from its machine: checkpoints, Ctrl-C, and the size of its memory."""

from statreg.runtime.checkpoint import Checkpoint, Checkpointer, State, resumed_run
from statreg.runtime.interrupts import Progress, stopping_between_steps

__all__ = [
    "Checkpoint",
    "Checkpointer",
    "Progress",
    "State",
    "resumed_run",
    "stopping_between_steps",
]
